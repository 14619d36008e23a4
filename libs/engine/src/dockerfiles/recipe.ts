import { decodeText } from "#dockerfile";
import { collect } from "#files";
import { type Digest, directories, type Directory, type File, InputError } from "#pipeline";
import { contentDigest, type Folder, folderAt, lookup } from "#snapshot";
import { fileOf } from "../reads.js";
import type { Request } from "../request.js";

const LARGEST_FILE = 1 << 20;

export interface RecipeFile {
  /** As the caller spelled it. */
  readonly name: string;
  readonly file: File;
  readonly digest: Digest;
}

/** What a build reads before it runs anything. */
export interface Recipe {
  readonly content: Digest;
  readonly dockerfile: RecipeFile;
  readonly ignoreFile?: RecipeFile;
}

/** It builds the context, and reads only its index. */
export async function findRecipe(request: Request, context: Directory, name: string): Promise<Recipe> {
  const root = await request.evaluate((evaluation) => evaluation.rootOf(context.tree));
  const content = contentDigest(folderAt(root, context.path));
  const first = (names: readonly string[]): RecipeFile | undefined =>
    names.flatMap((each) => fileIn(root, context, each) ?? [])[0];
  const dockerfile = first(name === "Dockerfile" ? [name, "dockerfile"] : [name]);
  if (!dockerfile) throw new InputError(`cannot read the Dockerfile: ${name}: no such file or directory`);
  return { content, dockerfile, ignoreFile: first([`${dockerfile.name}.dockerignore`, ".dockerignore"]) };
}

export function textOf(request: Request, { name, file }: RecipeFile): Promise<string> {
  return request.evaluate(async (evaluation) => {
    const { bytes } = await fileOf(evaluation, file);
    if (bytes.size > LARGEST_FILE) throw new InputError(`${name} is larger than ${LARGEST_FILE} bytes`);
    return decodeText(await collect(request.session.snapshots.read(bytes)));
  });
}

function fileIn(root: Folder, context: Directory, name: string): RecipeFile | undefined {
  const file = directories.file(context, name);
  const { node } = lookup(root, file.path);
  return node?.type === "file" ? { name, file, digest: node.bytes.digest } : undefined;
}
