import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "#pipeline";
import { Ledger } from "./ledger.js";
import { identify, isAlive, pidOf } from "./process-identity.js";

export class FolderInUseError extends InputError {}

export interface Claim {
  readonly ledger: Ledger;
  /** Ends every process that is still in the ledger, and frees the folder. */
  release(): Promise<void>;
}

/** Takes a folder for this process alone, and ends the processes that a killed owner left running. */
export async function claimFolder(folder: string): Promise<Claim> {
  const unlock = lock(folder);
  try {
    const ledger = new Ledger(join(folder, "processes"));
    await ledger.endAll();
    return { ledger, release: () => ledger.endAll().finally(unlock) };
  } catch (error) {
    unlock();
    throw error;
  }
}

/**
 * Each contender signs first and looks for others afterwards. Of two that race, at least one therefore sees the other,
 * and a dead owner's signature can be removed with no race of its own.
 */
function lock(folder: string): () => void {
  const owners = join(folder, "owners");
  const self = identify(process.pid) ?? String(process.pid);
  const inUse = (owner: string): Error => new FolderInUseError(`${folder} is in use by process ${pidOf(owner)}`);
  const remove = (owner: string): void => rmSync(join(owners, owner), { force: true });

  mkdirSync(owners, { recursive: true, mode: 0o700 });
  if (existsSync(join(owners, self))) throw inUse(self);
  writeFileSync(join(owners, self), "");
  const others = readdirSync(owners).filter((owner) => owner !== self);
  const rival = others.find(isAlive);
  if (rival !== undefined) {
    remove(self);
    throw inUse(rival);
  }
  others.forEach(remove);
  return () => remove(self);
}
