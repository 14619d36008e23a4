import { openNativeRuntime } from "../../libs/runtime/src/native/native-runtime.js";
import { describeFidelity } from "./fidelity.js";
import { describeIsolation } from "./isolation.js";
import { describeMounts } from "./mounts.js";
import { describeConfinement } from "./native-confinement.js";
import { describePrivileges } from "./privileges.js";
import { describeProcesses } from "./processes.js";
import { Rig } from "./rig.js";
import { describeRunning } from "./running.js";

describe("the native runtime with runc", () => {
  const rig = new Rig((options) => openNativeRuntime(options, ["runc"]));
  describeProcesses(rig);
  describeRunning(rig);
  describeMounts(rig);
  describeIsolation(rig);
  describePrivileges(rig);
  describeFidelity(rig);
  describeConfinement(rig);
});
