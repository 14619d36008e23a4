import { useEffect, useState } from "preact/hooks";
import { pause } from "../api/pause.js";
import { messageOf, request, UnreachableError } from "../api/request.js";
import { count } from "../ui/format.js";
import { LogText } from "./log-text.js";

const LOG = `query ($job: ID!, $step: ID!, $offset: Float, $limit: Int) {
  job(id: $job) { step(id: $step) { log(offset: $offset, limit: $limit) { text offset nextOffset size complete } } }
}`;

interface Range {
  readonly text: string;
  readonly offset: number;
  readonly nextOffset: number;
  readonly size: number;
  readonly complete: boolean;
}

const END_BYTES = 256 << 10;
const PAGE_BYTES = 2 << 20;
/** The most that a tab holds of one log. */
export const MOST_BYTES = 128 << 20;
const POLL_MS = 500;
/** Someone who walks through the steps with a held key asks for no log. */
const START_AFTER_MS = 60;

export interface Log {
  readonly text: LogText;
  readonly size: number;
  /** Whether the text has all from the first byte on, so that its lines' numbers are right. */
  readonly isNumbered: boolean;
  readonly phase: "opening" | "live" | "loading" | "done";
  /** While loading, how much has come, from 0 to 1. */
  readonly progress?: number;
  readonly error?: string;
}

type Read = (offset: number, limit?: number) => Promise<Range>;

/** A change of `attempt` starts again. */
export function useLog(job: string, step: string, attempt: number): Log {
  const [log, setLog] = useState<Log>(() => ({ text: new LogText(), size: 0, isNumbered: true, phase: "opening" }));
  useEffect(() => {
    const left = new AbortController();
    const { signal } = left;
    const show = (change: Partial<Log>): void => setLog((old) => ({ ...old, error: undefined, ...change }));
    const read: Read = async (offset, limit = PAGE_BYTES) => {
      for (; ; await pause(2 * POLL_MS, signal)) {
        try {
          type Answer = { job: { step: { log: Range } | null } | null };
          const range = (await request<Answer>(LOG, { job, step, offset, limit }, { signal })).job?.step?.log;
          if (!range) throw new Error("the farm no longer has this step");
          return range;
        } catch (error) {
          if (!(error instanceof UnreachableError)) throw error;
        }
      }
    };
    pause(START_AFTER_MS, signal)
      .then(() => readLog(read, show, signal))
      .catch((error) => signal.aborted || show({ error: messageOf(error) }));
    return () => left.abort();
  }, [job, step, attempt]);
  return log;
}

/** The end comes first, since that is what people look for. The whole then takes its place. */
async function readLog(read: Read, show: (change: Partial<Log>) => void, signal: AbortSignal): Promise<void> {
  const first = await read(-END_BYTES, END_BYTES);
  const seen = first.complete ? undefined : await follow(read, show, signal);
  const { text, offset: endsFrom, size } = first.complete ? first : await read(-END_BYTES, END_BYTES);
  const end = new LogText();
  end.append(endsFrom === 0 ? text : text.slice(text.indexOf("\n") + 1));
  if (endsFrom === 0) return show({ text: end, size, isNumbered: true, phase: "done" });
  // Whoever has followed the log this far keeps what they are reading.
  const isCaughtUp = seen !== undefined && seen >= endsFrom;
  show({ size, phase: "loading", progress: 0, ...(isCaughtUp ? {} : { text: end, isNumbered: false }) });

  const [whole, from] = [new LogText(), Math.max(0, size - MOST_BYTES)];
  for (let offset = from; offset < size;) {
    const range = await read(offset);
    if (range.nextOffset <= offset) throw new Error("the log ends before its stated size");
    whole.append(range.text);
    offset = range.nextOffset;
    show({ progress: (offset - from) / (size - from) });
  }
  show({ text: whole, isNumbered: from === 0, phase: "done" });
}

/** Shows what the farm has of a running step's output, until the step ends. Gives the offset that it came to. */
async function follow(read: Read, show: (change: Partial<Log>) => void, signal: AbortSignal): Promise<number> {
  let [text, offset, held, isNumbered] = [new LogText(), 0, 0, true];
  for (let range = await read(0); !range.complete; range = await read(offset)) {
    if (range.size < offset) {
      // The step is being tried again, and its output has started anew.
      [text, offset, held, isNumbered] = [new LogText(), 0, 0, true];
      continue;
    }
    if (held > MOST_BYTES) [text, held, isNumbered] = [new LogText(), 0, false];
    if (range.offset > offset) {
      const gap = `[${count(range.offset - offset)} bytes are not shown until the step ends]`;
      text.append(`${text.length > 0 ? "\n" : ""}${gap}\n`);
      isNumbered = false;
    }
    text.append(range.text);
    held += range.text.length;
    offset = range.nextOffset;
    show({ text, size: range.size, isNumbered, phase: "live" });
    if (offset >= range.size || range.text === "") await pause(POLL_MS, signal);
  }
  return offset;
}
