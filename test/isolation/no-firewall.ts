import { DenyList } from "#egress";
import { Engine } from "../../libs/runtime/src/docker/engine.js";
import { HolderFirewall } from "../../libs/runtime/src/docker/holder-firewall.js";
import { Holders } from "../../libs/runtime/src/docker/holders.js";
import { IMAGE, unique } from "../support/farm.js";

export function noFirewallCases() {
  it("gives no step a network, unless the operator has waived the firewall", async () => {
    const engine = await Engine.connect(unique());
    await engine.follow("pull the test image", engine.docker.pull(IMAGE));
    const warnings = [];
    const holdersWith = (denyList) =>
      new Holders(engine, IMAGE, "none", new HolderFirewall(engine, { denyList, warn: (text) => warnings.push(text) }));
    const [strict, waived] = [holdersWith(new DenyList()), holdersWith(new DenyList([], false))];
    const [refused, taken] = await Promise.allSettled([strict.take(), waived.take()]);
    await Promise.all([strict.close(), waived.close()]);
    expect(refused.reason.message).toMatch(/no iptables.*WINDROW_ALLOW_NO_FIREWALL/);
    expect(taken.status).toBe("fulfilled");
    expect(warnings).toEqual([expect.stringContaining("steps have no firewall")]);
  });
}
