import type Docker from "dockerode";
import { denyList } from "#egress";
import { InfrastructureError } from "#pipeline";
import type { AddressPool } from "../network/addresses.js";
import { Firewall, FIREWALL_PROGRAMS } from "../network/firewall.js";
import type { RuntimeOptions } from "../runtime.js";
import type { Engine } from "./engine.js";
import { execIn } from "./exec.js";
import { readFrames } from "./frames.js";

const DONE = "done";
const HAS_PROGRAMS = FIREWALL_PROGRAMS.map((name) => `command -v ${name} >/dev/null`).join(" && ");
const SURVEY = `if ${HAS_PROGRAMS}; then echo able; fi; while read -r line; do echo "$line"; done </etc/resolv.conf`;

/** Has each holder put the firewall into its namespace, before any step joins it. */
export class HolderFirewall {
  private firewall?: Promise<Firewall | undefined>;

  constructor(
    private readonly engine: Engine,
    private readonly options: RuntimeOptions,
  ) {}

  /** The first holder must be on the default bridge: on other networks, the Engine hides the real name servers. */
  async raise(holder: Docker.Container, members?: AddressPool): Promise<void> {
    const firewall = await (this.firewall ??= this.survey(holder));
    if (firewall) await this.run(holder, firewall.command(members));
  }

  private async survey(holder: Docker.Container): Promise<Firewall | undefined> {
    const list = this.options.denyList ?? denyList();
    const printed = await this.run(holder, SURVEY);
    if (printed.startsWith("able\n")) return new Firewall(list, printed.match(/(?<=^nameserver\s+)\S+/gm) ?? []);
    const lack = "the tools image has no iptables: install it on this machine, or in WINDROW_DOCKER_TOOLS_IMAGE";
    if (list.isRequired) {
      const otherwise =
        "To run without one, set WINDROW_ALLOW_NO_FIREWALL=true, and leave WINDROW_DENY_ADDRESSES unset";
      throw new InfrastructureError(`steps would have no firewall, as ${lack}. ${otherwise}`);
    }
    this.options.warn(`steps have no firewall, and may reach Redis and link-local addresses, as ${lack}`);
    return undefined;
  }

  private async run(holder: Docker.Container, script: string): Promise<string> {
    // The legacy iptables wants a lock file, and the holder's root is read-only.
    const whole = `export XTABLES_LOCKFILE=/dev/shm/xtables.lock; { ${script}; } && echo ${DONE}`;
    const { socket } = await execIn(this.engine, holder, ["sh", "-c", whole]);
    const printed = { stdout: "", stderr: "" };
    try {
      for await (const { stream, data } of readFrames(socket)) printed[stream] += data.toString();
    } finally {
      socket.destroy();
    }
    if (printed.stdout.endsWith(`${DONE}\n`)) return printed.stdout;
    throw new InfrastructureError(
      `cannot set up a step's firewall: ${printed.stderr.trim() || "its holder has ended"}`,
    );
  }
}
