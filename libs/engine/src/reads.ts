import pLimit from "p-limit";
import { collect } from "#files";
import {
  type Bytes,
  type CommandOutput,
  type Container,
  containerExec,
  type Digest,
  type Directory,
  type File,
  InfrastructureError,
  InputError,
  stepsBehind,
} from "#pipeline";
import {
  childrenDigest,
  contentDigest,
  fileAt,
  type FileNode,
  type Folder,
  folderAt,
  inOrder,
  type Node,
} from "#snapshot";
import type { Evaluation } from "./evaluation.js";
import type { Request } from "./request.js";

/** The most that one field gives as text. Anything larger is for `export`. */
export const LARGEST_TEXT = 129 << 20;

/** The most for all of one query's fields. Aliases can ask for one large text many times. */
const MOST_TEXT = 2 * LARGEST_TEXT;
const given = new WeakMap<Request, number>();

/** A text is in memory twice while it is read, so large ones take turns. */
const SMALL_TEXT = 4 << 20;
const largeReads = pLimit(2);

/** Runs all that the value needs, and checks that what it names is there. */
export async function sync(request: Request, value: Container | Directory | File): Promise<void> {
  await request.evaluate(async (evaluation) => {
    if (value.type === "Directory") await folderOf(evaluation, value);
    else if (value.type === "File") await fileOf(evaluation, value);
    else await Promise.all(stepsBehind(value).map((step) => evaluation.resultOf(step)));
  });
}

export async function exitCode(request: Request, container: Container): Promise<number> {
  return (await request.evaluate((evaluation) => outputOf(evaluation, container))).exitCode;
}

export function output(
  request: Request,
  container: Container,
  stream: "stdout" | "stderr" | "combined",
): Promise<string> {
  return request.evaluate(async (evaluation) =>
    textOf(request, (await outputOf(evaluation, container))[stream], stream),
  );
}

/** Sorted. A folder's name ends with a slash. */
export async function entries(request: Request, directory: Directory): Promise<string[]> {
  const folder = await request.evaluate((evaluation) => folderOf(evaluation, directory));
  return inOrder(folder).map(([name, node]) => listed(name, node));
}

export function listed(path: string, { type }: Node): string {
  return path.toWellFormed() + (type === "directory" ? "/" : "");
}

export async function directoryDigest(request: Request, directory: Directory): Promise<Digest> {
  return childrenDigest(await request.evaluate((evaluation) => folderOf(evaluation, directory)));
}

export async function fileDigest(request: Request, file: File, excludeMetadata: boolean): Promise<Digest> {
  const node = await request.evaluate((evaluation) => fileOf(evaluation, file));
  return excludeMetadata ? node.bytes.digest : contentDigest(node);
}

export async function size(request: Request, file: File): Promise<number> {
  return (await request.evaluate((evaluation) => fileOf(evaluation, file))).bytes.size;
}

/** Skips `offset` lines, and gives at most `limit`, each with its line end. */
export async function contents(request: Request, file: File, offset?: number, limit?: number): Promise<string> {
  if (offset !== undefined && offset < 0) throw new InputError(`offsetLines cannot be negative, and is ${offset}`);
  if (limit !== undefined && limit < 0) throw new InputError(`limitLines cannot be negative, and is ${limit}`);
  return request.evaluate(async (evaluation) => {
    const { bytes } = await fileOf(evaluation, file);
    if (offset === undefined && limit === undefined) return textOf(request, bytes, file.name);
    return linesOf(request, bytes, file.name, offset ?? 0, (offset ?? 0) + (limit ?? Infinity));
  });
}

export async function folderOf(evaluation: Evaluation, { tree, path, shown }: Directory): Promise<Folder> {
  return folderAt(await evaluation.rootOf(tree), path, shown);
}

export async function fileOf(evaluation: Evaluation, { tree, path, shown }: File): Promise<FileNode> {
  return fileAt(await evaluation.rootOf(tree), path, shown);
}

async function outputOf(evaluation: Evaluation, container: Container): Promise<CommandOutput> {
  const steps = [containerExec.lastExec(container), ...stepsBehind(container)];
  const [result] = await Promise.all(steps.map((step) => evaluation.resultOf(step)));
  if (!result?.output) throw new InfrastructureError("the record of a command has no output");
  return result.output;
}

async function textOf(request: Request, bytes: Bytes, name: string): Promise<string> {
  if (bytes.size > LARGEST_TEXT) throw tooLarge(name);
  const read = async (): Promise<string> => {
    request.signal.throwIfAborted();
    return (await collect(request.session.snapshots.read(bytes))).toString();
  };
  give(request, bytes.size);
  return (bytes.size > SMALL_TEXT ? largeReads(read) : read()).catch((error: unknown) => {
    // A text whose blob is lost is built and read again.
    give(request, -bytes.size);
    throw error;
  });
}

function give(request: Request, bytes: number): void {
  const total = (given.get(request) ?? 0) + bytes;
  if (total > MOST_TEXT)
    throw new InputError(`one query gives at most ${MOST_TEXT} bytes of text: ask for less at once`);
  given.set(request, total);
}

async function linesOf(request: Request, bytes: Bytes, name: string, first: number, end: number): Promise<string> {
  const kept: Buffer[] = [];
  let [line, size] = [0, 0];
  for await (const chunk of request.session.snapshots.read(bytes)) {
    const passTo = (wanted: number, from: number): number => {
      for (let at = from; ; line++) {
        if (line >= wanted) return at;
        at = chunk.indexOf("\n", at) + 1;
        if (at === 0) return chunk.length;
      }
    };
    const start = passTo(first, 0);
    const part = chunk.subarray(start, passTo(end, start));
    if ((size += part.length) > LARGEST_TEXT) throw tooLarge(name);
    give(request, part.length);
    if (part.length > 0) kept.push(part);
    if (line >= end) break;
  }
  return Buffer.concat(kept).toString();
}

function tooLarge(name: string): InputError {
  return new InputError(`${name} is larger than ${LARGEST_TEXT} bytes, the most that is given as text: export it`);
}
