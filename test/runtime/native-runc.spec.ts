import { openNativeRuntime } from "../../libs/runtime/src/native/native-runtime.js";
import { describeFidelity } from "./fidelity.js";
import { describeIsolation } from "./isolation.js";
import { describeMounts } from "./mounts.js";
import { describeConfinement } from "./native-confinement.js";
import { describeProcesses } from "./processes.js";
import { Rig } from "./rig.js";

describe("the native runtime with runc", () => {
  const rig = new Rig((options) => openNativeRuntime(options, ["runc"]));
  describeProcesses(rig);
  describeMounts(rig);
  describeIsolation(rig);
  describeFidelity(rig);
  describeConfinement(rig);
});
