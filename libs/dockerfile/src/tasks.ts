import { PatternFilter } from "#files";
import {
  type Addition,
  type Directory,
  type File,
  NO_FILTER,
  type Placement,
  type Selection,
  type TaskStep,
  type Tree,
} from "#pipeline";

/** One source of a COPY or an ADD. */
export interface Source {
  readonly addition: Addition;
  readonly content: TaskStep["sources"][number];
}

const UNCONNECTED = { credentials: [], links: [] } as const;

/** A stage's root enters the key by how it was made, which spares hashing a whole system. A Directory, by content. */
export function pick(where: string, from: Tree | Directory, selection: Partial<Selection>): Directory {
  const args = { paths: ["/"], ignore: [], exclude: [], parents: false, asRoot: false, ...selection };
  new PatternFilter({ include: [], exclude: args.exclude });
  const inputs =
    "type" in from
      ? { parents: [], sources: [{ tree: from.tree, path: from.path, filter: NO_FILTER }] }
      : { parents: [from], sources: [] };
  const name = `pick ${args.paths.map((path) => path.slice(1) || ".").join(" ")}`;
  const step = { kind: "pick", name, args, hints: { where }, ...inputs, ...UNCONNECTED } as const;
  return { type: "Directory", tree: { from: "step", step }, path: "/" };
}

export function pickedSource({ tree, path }: Directory, unpack: boolean): Source {
  return { addition: { from: "pick", unpack }, content: { tree, path, filter: NO_FILTER } };
}

export function fileSource({ tree, path, name }: File, unpack: boolean): Source {
  return { addition: { from: "file", name, unpack }, content: { tree, path } };
}

export function add(
  where: string,
  name: string,
  base: Tree,
  sources: readonly Source[],
  placement: Omit<Placement, "additions">,
): Tree {
  const args = { ...placement, additions: sources.map(({ addition }) => addition) };
  const inputs = { parents: [base], sources: sources.map(({ content }) => content) };
  return { from: "step", step: { kind: "add", name, args, hints: { where }, ...inputs, ...UNCONNECTED } };
}
