import { openRuntime } from "#runtime";
import { describeRuntimeContract } from "./contract.js";

describeRuntimeContract("native", (options) => openRuntime("native", options));
