import type { Evictable } from "../shared/disk-budget.js";
import { type Engine, ON_ENGINE, unlessMissing } from "./engine.js";

const PARENT_LABEL = "windrow.parent";
const BYTES_LABEL = "windrow.bytes";

/** An image that this worker loaded. It adds one layer to its parent, and only that layer is counted for it. */
export interface OwnImage {
  readonly name: string;
  readonly bytes: number;
  readonly parent?: string;
}

export function ledgerNameOf(image: string): string {
  return `${ON_ENGINE}image/${image}`;
}

export function labelsOf({ bytes, parent = "" }: OwnImage): Record<string, string> {
  return { [BYTES_LABEL]: String(bytes), [PARENT_LABEL]: parent };
}

/** The images on which `label` has this worker's id. Names that others have given to them are left out. */
export async function listOwnImages(
  engine: Engine,
  label: string,
): Promise<(OwnImage & { readonly labels: Readonly<Record<string, string>> })[]> {
  const { docker, workerId, repository } = engine;
  const listed = await engine.call("list images", docker.listImages({ filters: { label: [`${label}=${workerId}`] } }));
  const named = listed.flatMap((image) => {
    const tags = (image.RepoTags ?? []).filter((tag) => tag !== "<none>:<none>");
    // An image loses its name when another is loaded under it.
    const names = tags.length > 0 ? tags.filter((tag) => tag.startsWith(`${repository}:`)) : [image.Id];
    return names.map((name) => ({ ...image, name }));
  });
  const names = new Set(named.map(({ name }) => name));
  return named.map(({ name, Labels: labels, Size }) => {
    const [bytes, parent] = [Number(labels[BYTES_LABEL]) || 0, labels[PARENT_LABEL] ?? ""];
    // Layers outlive an image that someone has removed, as long as its child has them.
    return names.has(parent) ? { name, labels, bytes, parent } : { name, labels, bytes: Math.max(bytes, Size) };
  });
}

/** The Engine removes an image whole or not at all, and refuses if a container has it. */
export function evictableImage(engine: Engine, { name, bytes, parent }: OwnImage, onGone?: () => void): Evictable {
  const remove = async (): Promise<void> => {
    await engine.call("remove an image", engine.docker.getImage(name).remove({ noprune: true }).catch(unlessMissing));
    onGone?.();
  };
  return { name: ledgerNameOf(name), bytes, restsOn: parent && ledgerNameOf(parent), remove };
}
