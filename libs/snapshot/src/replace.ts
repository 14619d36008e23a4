import { batched, collect, newlinesIn, Pace } from "#files";
import { type Bytes, InputError, type Replacement } from "#pipeline";
import type { Snapshots } from "./snapshots.js";

const LINES_NAMED = 10;

/** Stores a content with a text replaced. It holds no more of it than a chunk and that text's length. */
export async function replaced(
  snapshots: Snapshots,
  bytes: Bytes,
  edit: Replacement & { path: string },
): Promise<Bytes> {
  const { all, firstFrom, path } = edit;
  const textOf = (text: Bytes): Promise<Buffer> => collect(snapshots.read(text));
  const [search, replacement] = await Promise.all([textOf(edit.search), textOf(edit.replacement)]);
  const wanted = all ? Infinity : firstFrom === undefined ? LINES_NAMED : 1;
  const lines: number[] = [];
  const pace = new Pace();

  async function* rewrite(): AsyncGenerator<Buffer> {
    let held: Buffer = Buffer.alloc(0);
    let line = 1;
    const take = (length: number): Buffer => {
      const taken = held.subarray(0, length);
      held = held.subarray(length);
      line += newlinesIn(taken);
      return taken;
    };
    for await (const chunk of snapshots.read(bytes)) {
      held = Buffer.concat([held, chunk]);
      while (line < (firstFrom ?? 1) && held.length > 0) {
        if (pace.due) await pace.rest();
        yield take(held.indexOf(0x0a) + 1 || held.length);
      }
      for (let at; lines.length < wanted && (at = held.indexOf(search)) >= 0;) {
        if (pace.due) await pace.rest();
        yield take(at);
        if (!all) lines.push(line);
        take(search.length);
        yield replacement;
      }
      yield take(Math.max(0, held.length - search.length + 1));
    }
    yield held;
    if (all || lines.length === 1) return;
    if (lines.length === 0) throw new InputError(`${path}: search string not found`);
    const where = `line ${lines.join(", line ")}${lines.length === LINES_NAMED ? ", …" : ""}`;
    throw new InputError(`${path}: search string found multiple times: ${where}. Set all or firstFrom`);
  }
  return snapshots.write(batched(rewrite()));
}
