import { openRuntime } from "#runtime";
import { describeRuntimeContract } from "./contract.js";

describeRuntimeContract("docker", (options) => openRuntime("docker", options));
