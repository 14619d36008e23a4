import { clientSettings } from "#settings/login";
import { askFarm } from "../gateway/farm-api.js";
import { formatBytes, printJson, printTable } from "../output.js";

const WORKERS = "{ workers { id name runtime platforms slots busy disk { bytes budget } startedAt } }";

interface Worker {
  readonly name: string;
  readonly runtime: string;
  readonly platforms: readonly string[];
  readonly slots: number;
  readonly busy: number;
  readonly disk: { readonly bytes: number; readonly budget: number };
  readonly startedAt: string;
}

export async function workers({ json }: { json?: boolean }): Promise<number> {
  const { workers: alive } = await askFarm<{ workers: Worker[] }>(clientSettings(), WORKERS);
  if (json) printJson(alive);
  else printTable(["NAME", "RUNTIME", "PLATFORMS", "BUSY", "DISK", "STARTED"], alive.map(rowOf));
  return 0;
}

function rowOf({ name, runtime, platforms, busy, slots, disk, startedAt }: Worker): string[] {
  const kept = `${formatBytes(disk.bytes)} of ${formatBytes(disk.budget)}`;
  return [name, runtime, platforms.join(","), `${busy}/${slots}`, kept, startedAt.replace(/\.\d+/, "")];
}
