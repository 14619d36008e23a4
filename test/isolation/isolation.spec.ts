import { archiveCases } from "./archives.js";
import { fetchCases } from "./fetches.js";
import { networkCases } from "./network.js";
import { noFirewallCases } from "./no-firewall.js";
import { useRig } from "./rig.js";
import { secretCases } from "./secrets.js";

describe.each(["native", "docker"])("a farm on the %s runtime", (runtime) => {
  const rig = useRig(runtime);
  describe("a step's network", () => networkCases(rig));
  describe("secrets", () => secretCases(rig));
  describe("paths that lead outside", () => archiveCases(rig));
  // No runtime has a part in these.
  if (runtime === "native") describe("a fetch", () => fetchCases(rig));
});

describe("a tools image without iptables", noFirewallCases);
