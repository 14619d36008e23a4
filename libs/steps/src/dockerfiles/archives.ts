import { spawn } from "node:child_process";
import { once } from "node:events";
import { posix } from "node:path";
import { pipeline } from "node:stream/promises";
import { Allowance, type Member, readTar, type UnpackLimits } from "#files";
import { decompress } from "#images";
import { InfrastructureError, InputError, messageOf } from "#pipeline";

/** The formats that Node cannot undo, by their first bytes. */
const PROGRAMS = [
  { magic: Buffer.from("BZh"), command: ["bzip2", "-dc"] },
  { magic: Buffer.from("fd377a585a00", "hex"), command: ["xz", "-dc", "--memlimit-decompress=512MiB"] },
] as const;

/** As in Docker, the content decides and the name does not: it is an archive if its first header can be read. */
export async function isArchive(
  file: AsyncGenerator<Buffer>,
  limits: UnpackLimits,
  signal: AbortSignal,
): Promise<boolean> {
  try {
    const tar = new Allowance(limits, "it").chunks(plain(file, signal));
    for await (const { entry } of readTar(tar)) return entry !== undefined;
  } catch (error) {
    signal.throwIfAborted();
    if (error instanceof InfrastructureError) throw error;
  }
  return false;
}

/** An archive's members, moved beneath `folder`. They keep the modes and owners that it gives them. */
export async function* membersOf(
  name: string,
  file: AsyncGenerator<Buffer>,
  folder: string,
  allowance: Allowance,
  signal: AbortSignal,
): AsyncGenerator<Member> {
  const moved = (path = ""): string => posix.join(folder, path).slice(1);
  for await (const { entry, body } of allowance.members(readTar(allowance.chunks(plain(file, signal, name))))) {
    const target = entry.type === "hardlink" ? moved(entry.target) : entry.target;
    if (entry.path !== "") yield { entry: { ...entry, path: moved(entry.path), target }, body };
  }
}

/** A fault in reading the file is the farm's, and any other the archive's. */
async function* plain(file: AsyncGenerator<Buffer>, signal: AbortSignal, name = ""): AsyncGenerator<Buffer> {
  const first = await file.next();
  if (first.done) return;
  let storeFault: unknown;
  const whole = (async function* () {
    yield first.value;
    try {
      yield* file;
    } catch (error) {
      throw (storeFault = error);
    }
  })();
  const program = PROGRAMS.find(({ magic }) => first.value.subarray(0, magic.length).equals(magic));
  try {
    for await (const chunk of program ? through(program.command, whole) : decompress(whole)) {
      signal.throwIfAborted();
      yield chunk;
    }
  } catch (error) {
    signal.throwIfAborted();
    if (storeFault || error instanceof InfrastructureError) throw storeFault ?? error;
    throw new InputError(`${name} cannot be decompressed: ${messageOf(error)}`, { cause: error });
  }
}

async function* through(
  [program, ...args]: readonly [string, ...string[]],
  input: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const child = spawn(program, args, { stdio: ["pipe", "pipe", "ignore"], env: { PATH: process.env.PATH } });
  await once(child, "spawn").catch((error: unknown) => {
    throw new InfrastructureError(
      `this worker needs the program ${program} to unpack the archive: ${messageOf(error)}`,
    );
  });
  const closed = once(child, "close");
  // The program's status tells of input that was cut short or refused.
  pipeline(input, child.stdin).catch(() => undefined);
  try {
    yield* child.stdout as AsyncIterable<Buffer>;
    const [status] = (await closed) as [number | null];
    if (status !== 0) throw new Error(`${program} found it damaged, or too large for its memory`);
  } finally {
    child.kill("SIGKILL");
  }
}
