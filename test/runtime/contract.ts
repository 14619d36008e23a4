import { describeConnections } from "./connections.js";
import { describeDisk } from "./disk.js";
import { describeFidelity } from "./fidelity.js";
import { describeIsolation } from "./isolation.js";
import { describeLayers } from "./layers.js";
import { describeLifecycle } from "./lifecycle.js";
import { describeMounts } from "./mounts.js";
import { describeNetworks } from "./networks.js";
import { describePrivileges } from "./privileges.js";
import { describeProcesses } from "./processes.js";
import { type Opener, Rig } from "./rig.js";
import { describeRunning } from "./running.js";

/** What every runtime does alike. `kind` opens the same runtime in another process, from the compiled libraries. */
export function describeRuntimeContract(kind: "docker" | "native", open: Opener) {
  describe(`the ${kind} runtime`, () => {
    const rig = new Rig(open);
    describeProcesses(rig);
    describeRunning(rig);
    describeMounts(rig);
    describeIsolation(rig);
    describeNetworks(rig);
    describeConnections(rig);
    describePrivileges(rig);
    describeFidelity(rig);
    describeLayers(rig);
    describeDisk(rig, kind);
    describeLifecycle(rig, kind);
  });
}
