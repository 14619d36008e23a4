import { posix } from "node:path";
import { z } from "zod";
import { CONFIG_FILE, gitAddress, kindOfReference, parseGitReference, pathInContext } from "#modules";
import { directories, type Directory, InputError, type ModuleOrigin, type ModuleSource } from "#pipeline";
import { gitRef, gitRefs, gitRepository, treeOf } from "../sources/index.js";
import { remembered } from "../journal.js";
import { directoryDigest } from "../reads.js";
import type { Request } from "../request.js";
import { smallFile } from "./files.js";

/** A folder that may be a module's. */
export interface Place extends Pick<ModuleSource, "origin" | "address" | "root"> {
  readonly config?: Buffer;
}

const localPlace = z.object({
  context: z.string(),
  root: z.string().startsWith("/"),
  inProject: z.string(),
  config: z.base64().nullable(),
});

/** `from` is the module that depends on it, and gives a relative path its meaning. */
export async function placeOf(
  request: Request,
  reference: string,
  pin: string,
  findUp: boolean,
  from?: Place,
): Promise<Place> {
  const kind = kindOfReference(reference, pin);
  if (kind === "git") return inGit(request, reference, pin, findUp);
  if (from && from.origin.kind !== "LOCAL_SOURCE") {
    const near = await inContext(request, from.origin, pathInContext(from.root, reference), false);
    return near.config || kind === "local" ? near : inGit(request, reference, pin, findUp);
  }
  const base = from?.origin.kind === "LOCAL_SOURCE" && posix.join(from.origin.context, from.root);
  const path = base ? posix.resolve(base, reference) : reference;
  const found = kind === "local" || request.session.client ? await onClient(request, path, findUp) : undefined;
  if (found) return found;
  if (kind === "local") throw new InputError(`there is no folder ${JSON.stringify(path)} for a module to be in`);
  return inGit(request, reference, pin, findUp);
}

export function placeInDirectory(request: Request, context: Directory, path: string): Promise<Place> {
  return inContext(request, { kind: "DIR_SOURCE", context }, pathInContext("/", path), false);
}

/** For errors, and for `asString`. */
export function spellPlace({ origin, root }: Pick<Place, "origin" | "root">): string {
  if (origin.kind === "DIR_SOURCE") return posix.join(".", root);
  const top = origin.kind === "LOCAL_SOURCE" ? origin.context : origin.ref.repository.url;
  return (
    top + (root === "/" ? "" : root) + (origin.kind === "GIT_SOURCE" && origin.version ? `@${origin.version}` : "")
  );
}

async function onClient({ session }: Request, path: string, findUp: boolean): Promise<Place | undefined> {
  const host = session.host("a module in a folder");
  const answer = await remembered(session, ["module", path, findUp], () => host.locateModule({ path, findUp }));
  if (answer === null) return undefined;
  const { context, root, inProject, config } = localPlace.parse(answer);
  // No address in git starts with a dot or has a project, so a client cannot claim one.
  const module = inProject === "" ? "." : inProject.startsWith("..") ? inProject : `./${inProject}`;
  return {
    origin: { kind: "LOCAL_SOURCE", context },
    address: { project: session.realm.project, module },
    root: posix.resolve(root),
    config: config === null ? undefined : Buffer.from(config, "base64"),
  };
}

async function inGit(request: Request, reference: string, pin: string, findUp: boolean): Promise<Place> {
  const { session } = request;
  const { places, version } = parseGitReference(reference);
  let fault: unknown;
  for (const { url, root } of places) {
    const opened = await gitRepository(session, url)
      .then(async (repository) => ({ repository, refs: await gitRefs(session, repository) }))
      .catch((error: unknown) => void (fault ??= error));
    request.signal.throwIfAborted();
    if (!opened) continue;
    // A repository of several modules tags each one's versions under its folder.
    const ownTag = `${root.slice(1)}/${version}`;
    const name = pin || (opened.refs.names("refs/tags/").includes(ownTag) ? `refs/tags/${ownTag}` : version) || "HEAD";
    const ref = await gitRef(session, opened.repository, name);
    const context = await treeOf(request, ref, { discardGitDir: true });
    return inContext(request, { kind: "GIT_SOURCE", ref, version, context }, root, findUp);
  }
  throw fault;
}

async function inContext(
  request: Request,
  origin: ModuleOrigin & { readonly context: Directory },
  start: string,
  findUp: boolean,
): Promise<Place> {
  const configIn = (folder: string): Promise<Buffer | undefined> =>
    smallFile(request, directories.file(origin.context, posix.join(folder, CONFIG_FILE)));
  let [root, config] = [start, await configIn(start)];
  while (!config && findUp && root !== "/") config = await configIn((root = posix.dirname(root)));
  if (!config) root = start;
  // Anybody can make a directory, so one is the same module only as long as it has the same content.
  const module =
    origin.kind === "GIT_SOURCE"
      ? gitAddress({ url: origin.ref.repository.url, root })
      : `${await directoryDigest(request, origin.context)}/${root}`;
  return { origin, address: { project: "", module }, root, config };
}
