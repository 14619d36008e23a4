import { isIPv4 } from "node:net";
import { InfrastructureError } from "#pipeline";
import type { Reservation } from "../runtime.js";

/** IPv4 addresses, as numbers. */
export interface Range {
  readonly start: number;
  readonly size: number;
}

/** The addresses of one subnet, whose first host is its gateway. */
export class AddressPool {
  private readonly taken = new Set<number>();
  private cursor = 0;

  constructor(
    private readonly name: string,
    private readonly subnet: Range,
  ) {}

  get gateway(): string {
    return dotted(this.subnet.start + 1);
  }

  get prefixLength(): number {
    return 32 - Math.log2(this.subnet.size);
  }

  get cidr(): string {
    return cidrOf(this.subnet);
  }

  includes(address: string): boolean {
    return isIPv4(address) && rangeOf(address).some((range) => overlap(range, this.subnet));
  }

  /** An address comes round again as late as possible, as its last holder's interface goes away only in time. */
  reserve(): Reservation {
    // The first two are the subnet's and the gateway's, and the last is for broadcasts.
    const hosts = this.subnet.size - 3;
    if (this.taken.size === hosts)
      throw new InfrastructureError(`${this.name} has none of its ${hosts} addresses left`);
    do this.cursor = (this.cursor % hosts) + 1;
    while (this.taken.has(this.cursor));
    const host = this.cursor;
    this.taken.add(host);
    let held = true;
    const release = (): void => {
      if (held) this.taken.delete(host);
      held = false;
    };
    return { address: dotted(this.subnet.start + 1 + host), release };
  }
}

/** Nothing for what is not an IPv4 address or network. */
export function rangeOf(text: string): Range[] {
  const [, address, bits = "32"] = /^(\d+\.\d+\.\d+\.\d+)(?:\/(\d+))?$/.exec(text) ?? [];
  if (!address) return [];
  const [number, size] = [Buffer.from(address.split(".").map(Number)).readUInt32BE(), 2 ** (32 - Number(bits))];
  return [{ start: number - (number % size), size }];
}

export function subnetsOf(pools: readonly string[], size: number): Range[] {
  return pools
    .flatMap(rangeOf)
    .flatMap((pool) => Array.from({ length: pool.size / size }, (_, at) => ({ start: pool.start + at * size, size })));
}

export function cidrOf({ start, size }: Range): string {
  return `${dotted(start)}/${32 - Math.log2(size)}`;
}

export function overlap(one: Range, other: Range): boolean {
  return one.start < other.start + other.size && other.start < one.start + one.size;
}

function dotted(address: number): string {
  return [24, 16, 8, 0].map((shift) => (address >>> shift) & 0xff).join(".");
}
