import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { endProcess, identify, type ProcessIdentity } from "./process-identity.js";

const GRACE_MS = 15_000;

/** The processes that were started for a folder, an empty file each, so that a later start can end those left over. */
export class Ledger {
  constructor(private readonly folder: string) {
    mkdirSync(folder, { recursive: true });
  }

  /** Notes a process, and returns the function that strikes it out. */
  add(pid: number): () => void {
    const identity = identify(pid);
    if (identity === undefined) return () => undefined;
    writeFileSync(join(this.folder, identity), "");
    return () => this.strike(identity);
  }

  async endAll(): Promise<void> {
    await Promise.all(
      readdirSync(this.folder).map(async (identity) => {
        await endProcess(identity, GRACE_MS);
        this.strike(identity);
      }),
    );
  }

  private strike(identity: ProcessIdentity): void {
    rmSync(join(this.folder, identity), { force: true });
  }
}
