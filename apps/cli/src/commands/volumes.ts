import { InputError } from "#pipeline";
import { clientSettings } from "#settings/login";
import type { RealmFlags } from "../flags.js";
import { askFarm } from "../gateway/farm-api.js";
import { formatBytes, print, printJson, printTable } from "../output.js";

const VOLUMES = `query ($project: String, $scope: String) {
  volumes(project: $project, scope: $scope) { id project module key scope owner source size lastUsedAt }
}`;
const REMOVE = "mutation ($id: ID!) { removeVolume(id: $id) { id } }";

/** This much of an ID is shown, and is enough to name a volume. */
const SHORT_ID = 12;

interface Volume {
  readonly id: string;
  readonly project: string;
  readonly module: string | null;
  readonly key: string;
  readonly scope: string | null;
  readonly size: number;
  readonly lastUsedAt: string;
}

export async function list(flags: RealmFlags & { json?: boolean }): Promise<number> {
  const volumes = await find(flags);
  if (flags.json) printJson(volumes);
  else printTable(["ID", "PROJECT", "MODULE", "KEY", "SCOPE", "SIZE", "LAST USED"], volumes.map(rowOf));
  return 0;
}

/** It removes nothing unless each name means exactly one volume. */
export async function rm(names: readonly string[], flags: RealmFlags): Promise<number> {
  if (names.length === 0 && flags.project === undefined && flags.scope === undefined) {
    throw new InputError("name the volumes to remove, or give --project or --scope to remove all of theirs");
  }
  const volumes = await find(flags);
  for (const { id } of new Set(names.length > 0 ? names.map((name) => named(volumes, name)) : volumes)) {
    await askFarm(clientSettings(), REMOVE, { id });
    print(id);
  }
  return 0;
}

async function find({ project, scope }: RealmFlags): Promise<Volume[]> {
  return (await askFarm<{ volumes: Volume[] }>(clientSettings(), VOLUMES, { project, scope })).volumes;
}

function named(volumes: readonly Volume[], name: string): Volume {
  const [first, ...others] = volumes.filter(({ id, key }) => [key, id, id.slice(0, SHORT_ID)].includes(name));
  if (!first) throw new InputError(`no volume has the ID or key ${JSON.stringify(name)}`);
  if (others.length === 0) return first;
  throw new InputError(
    `${others.length + 1} volumes have the key ${JSON.stringify(name)}: give an ID, or narrow it with --project or --scope`,
  );
}

function rowOf({ id, project, module, key, scope, size, lastUsedAt }: Volume): string[] {
  const lastUse = lastUsedAt.replace(/\.\d+/, "");
  return [id.slice(0, SHORT_ID), project, module ?? "-", key, scope ?? "-", formatBytes(size), lastUse];
}
