import { isIP } from "node:net";
import { InputError } from "#pipeline";
import { LOCAL_HOSTS } from "../shared/layout.js";

export type WriteHosts = (text: string, how: "append" | "replace") => void | Promise<void>;

/** A member's /etc/hosts, which follows its network's names for as long as it is open. */
export class HostsFile {
  private written = new Map<string, string>();
  private open?: { readonly address: string; readonly write: WriteHosts };
  private writing = Promise.resolve();

  constructor(
    private readonly hostname: string,
    private readonly own: Readonly<Record<string, string>>,
    private readonly common: ReadonlyMap<string, string>,
  ) {}

  /** Writes it for the first time. `address` is the member's own. */
  start(address: string, write: WriteHosts): Promise<void> {
    this.open = { address, write };
    return this.enqueue();
  }

  /** It never fails: a file that cannot be written is that of a member that is ending. */
  update(): Promise<void> {
    return this.enqueue().catch(() => undefined);
  }

  async stop(): Promise<void> {
    this.open = undefined;
    await this.writing;
  }

  private enqueue(): Promise<void> {
    const next = this.writing.then(() => this.write());
    this.writing = next.catch(() => undefined);
    return next;
  }

  /** Where it can it appends, so that a reader never finds the file empty, and the member's own lines stay. */
  private async write(): Promise<void> {
    if (!this.open) return;
    const names = new Map([...this.common, [this.hostname, this.open.address], ...Object.entries(this.own)]);
    const changed = [...names].filter(([name, address]) => this.written.get(name) !== address);
    if (this.written.size === 0 || changed.some(([name]) => this.written.has(name))) {
      await this.open.write(LOCAL_HOSTS + linesOf([...names]), "replace");
      this.written = names;
    } else if (changed.length > 0) {
      await this.open.write(linesOf(changed), "append");
      this.written = new Map([...this.written, ...changed]);
    }
  }
}

export function checkHostName(name: string, longest = 253): void {
  if (/^[^\s#\p{Cc}]+$/u.test(name) && Buffer.byteLength(name) <= longest) return;
  throw new InputError(`${JSON.stringify(name)} is not a host name: it takes 1 to ${longest} bytes, and no space or #`);
}

export function checkHost(name: string, address: string): void {
  checkHostName(name);
  if (!isIP(address)) throw new InputError(`the address of ${name}, ${JSON.stringify(address)}, is not an IP address`);
}

function linesOf(names: readonly (readonly [string, string])[]): string {
  return names.map(([name, address]) => `${address}\t${name}\n`).join("");
}
