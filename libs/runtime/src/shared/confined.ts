import type { Member, Members } from "#files";
import { InfrastructureError } from "#pipeline";

/**
 * Lets through only what stays inside the folder: each name is new and lies in a folder that was made here, so no path
 * leads through a symlink. Every layer that Windrow writes is like that, but the store is not trusted with root.
 */
export async function* confined(members: Members, signal?: AbortSignal): AsyncGenerator<Member> {
  const isFolder = new Map<string, boolean>();
  for await (const member of members) {
    signal?.throwIfAborted();
    const { path, type, target = "", xattrs = {} } = member.entry;
    const parent = path.slice(0, Math.max(0, path.lastIndexOf("/")));
    const placed = path === "" ? type === "directory" : isFolder.get(parent) && !/(^|\/)\.{0,2}(\/|$)|\0/.test(path);
    const linked = type !== "hardlink" || isFolder.get(target) === false;
    const marked = Object.keys(xattrs).some((name) => name.startsWith("trusted.overlay."));
    if (!placed || !linked || marked || isFolder.has(path)) {
      throw new InfrastructureError(`a layer has an entry that cannot be unpacked safely: ${JSON.stringify(path)}`);
    }
    isFolder.set(path, type === "directory");
    yield member;
  }
}
