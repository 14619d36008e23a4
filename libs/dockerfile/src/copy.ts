import { absolutePath, containerFiles, directories, inlineBytes, InputError, type Placement } from "#pipeline";
import type { Copy } from "./instructions.js";
import { parseModeChange } from "./modes.js";
import { type Remote, remoteOf } from "./remote.js";
import type { Stage } from "./stage.js";
import type { Heredoc } from "./statements.js";
import { add, fileSource, pick, pickedSource, type Source } from "./tasks.js";
import { cut } from "./words.js";

export async function applyCopy(stage: Stage, where: string, copy: Copy): Promise<void> {
  const { keyword, flags } = copy;
  const { expand } = stage;
  const destination = expand(copy.destination);
  const [owner, mode] = [expand(flags.chown ?? ""), expand(flags.chmod ?? "")];
  if (mode !== "") parseModeChange(mode);

  const words = copy.sources.filter((source) => typeof source === "string").map(expand);
  const documents = copy.sources.filter((source) => typeof source !== "string");
  const groups = grouped(words);
  if (keyword === "COPY" && groups.some((group) => !Array.isArray(group))) {
    throw new InputError("COPY cannot take an address: use ADD");
  }
  if (flags.checksum !== undefined && (copy.sources.length > 1 || !groups[0] || Array.isArray(groups[0]))) {
    throw new InputError("--checksum needs a single source, which is an address");
  }
  const inline = documents.map((document) => documentSource(stage, document));
  const sources = await Promise.all(
    groups.map((group) =>
      Array.isArray(group) ? localSource(stage, where, copy, group) : remoteSource(stage, where, copy, group),
    ),
  );

  const path = containerFiles.resolvePath(stage.container, destination);
  const to = directories.namesFolder(destination) && path !== "/" ? `${path}/` : path;
  // An address may hold a password.
  const shown = words.map((word) => word.replace(/^(\w+:\/\/)(?:[^/]*@)?([^?]*).*/s, "$1$2"));
  const name = [keyword.toLowerCase(), ...shown, ...documents.map(({ marker }) => marker), "to", to].join(" ");
  place(stage, where, name, [...sources, ...inline], { to, owner, mode, link: flags.link ?? false });
}

/** The folders that it makes belong to the stage's user. */
export function applyWorkdir(stage: Stage, where: string, word: string): void {
  const workdir = containerFiles.resolvePath(stage.container, stage.expand(word));
  stage.configure({ workdir });
  if (workdir === "/") return;
  place(stage, where, `mkdir ${workdir}`, [], { to: `${workdir}/`, owner: stage.config.user, mode: "", link: false });
}

function place(
  stage: Stage,
  where: string,
  name: string,
  sources: readonly Source[],
  placement: Omit<Placement, "additions">,
): void {
  const root = add(where, name, stage.container.root, sources, placement);
  stage.container = { ...stage.container, root, imageRef: undefined };
}

/** Paths that follow each other are picked in one step. */
function grouped(words: readonly string[]): (Remote | string[])[] {
  const groups: (Remote | string[])[] = [];
  for (const word of words) {
    const [remote, last] = [remoteOf(word), groups.at(-1)];
    if (!remote && Array.isArray(last)) last.push(word);
    else groups.push(remote ?? [word]);
  }
  return groups;
}

async function localSource(
  { around }: Stage,
  where: string,
  { keyword, flags }: Copy,
  words: string[],
): Promise<Source> {
  const { exclude, from, parents = false, unpack = keyword === "ADD" } = flags;
  const paths = words.map((word) => {
    const [top, below] = cut(word, "/./");
    return parents && below !== undefined
      ? `${absolutePath("/", top)}/.${absolutePath("/", below)}`
      : absolutePath("/", word);
  });
  const { context, ignore } = around.options;
  const picked = from
    ? pick(where, await around.rootOf(from), { paths, exclude, parents })
    : pick(where, context, { paths, exclude, parents, ignore, asRoot: true });
  return pickedSource(picked, unpack);
}

async function remoteSource(stage: Stage, where: string, { flags }: Copy, remote: Remote): Promise<Source> {
  const { world } = stage.around;
  const checksum = stage.expand(flags.checksum ?? "");
  if (remote.kind === "http") {
    return fileSource(await world.download(remote.url, remote.name, checksum), flags.unpack ?? false);
  }
  const { url, ref, folder, keepGitDir = flags["keep-git-dir"] ?? false } = remote;
  const tree = await world.checkout({ url, ref, checksum: checksum || (remote.checksum ?? ""), keepGitDir });
  return pickedSource(pick(where, directories.directory(tree, folder), { exclude: flags.exclude }), false);
}

function documentSource({ around, variables }: Stage, { name, text, expands }: Heredoc): Source {
  const contents = Buffer.from(expands ? around.expander.document(text, variables) : text);
  return fileSource(directories.newFile(name, inlineBytes(contents), 0o644), false);
}
