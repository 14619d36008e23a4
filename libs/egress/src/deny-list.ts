import { BlockList, isIPv6 } from "node:net";
import { InputError } from "#pipeline";

export interface AddressRule {
  /** In CIDR form. */
  readonly range: string;
  /** A TCP port. Without one, the rule is for all traffic. */
  readonly port?: number;
  /** What a refusal says of the address. A rule without it allows. */
  readonly refusal?: string;
}

/** Where clouds serve a machine's credentials. AWS's IPv6 address for that is not link-local. */
export const DEFAULT_RULES: readonly AddressRule[] = ["169.254.0.0/16", "fe80::/10", "fd00:ec2::254/128"].map(
  (range) => ({ range, refusal: "is link-local or a cloud's metadata address, and not in WINDROW_ALLOW_ADDRESSES" }),
);

/** Where steps and fetches may not connect. The first rule that matches decides, and all else is allowed. */
export class DenyList {
  private readonly matchers: readonly (AddressRule & { readonly family: Family; readonly block: BlockList })[];

  /** `isRequired` says that a worker must not run if it cannot hold its steps to the list. */
  constructor(
    readonly rules: readonly AddressRule[] = DEFAULT_RULES,
    readonly isRequired = true,
  ) {
    this.matchers = rules.map((rule) => {
      const [address = "", length] = rule.range.split("/");
      const [family, block] = [familyOf(address), new BlockList()];
      block.addSubnet(address, Number(length), family);
      return { ...rule, family, block };
    });
  }

  refusalOf(given: string, port: number): string | undefined {
    const address = reachedBy(given);
    const family = familyOf(address);
    return this.matchers.find(
      (rule) => rule.family === family && (rule.port ?? port) === port && rule.block.check(address, family),
    )?.refusal;
  }

  /** `host` is the name that led to the address. */
  check(address: string, port: number, host = address): void {
    const refusal = this.refusalOf(address, port);
    if (refusal === undefined) return;
    throw new InputError(`the farm does not connect to ${host} on port ${port}: its address ${refusal}`);
  }
}

let current = new DenyList();

/** The list that this process's fetches and steps obey. */
export function denyList(): DenyList {
  return current;
}

export function obey(list: DenyList): void {
  current = list;
}

type Family = "ipv4" | "ipv6";

function familyOf(address: string): Family {
  return isIPv6(address) ? "ipv6" : "ipv4";
}

/** The kernel takes a mapped address for the IPv4 one, and the unspecified address for loopback. */
function reachedBy(given: string): string {
  const bare = given.replace(/%.*/, "");
  if (!isIPv6(bare)) return bare === "0.0.0.0" ? "127.0.0.1" : bare;
  const address = new URL(`http://[${bare}]`).hostname.slice(1, -1);
  const halves = /^::ffff:(\w+):(\w+)$/.exec(address)?.slice(1);
  if (!halves) return address === "::" ? "::1" : address;
  return reachedBy(Buffer.from(halves.map((half) => half.padStart(4, "0")).join(""), "hex").join("."));
}
