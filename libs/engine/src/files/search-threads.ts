import { once } from "node:events";
import { Worker } from "node:worker_threads";
import pLimit from "p-limit";
import { codeOf, InputError } from "#pipeline";
import type { Answer, Block } from "./search-thread.js";

const THREADS = 4;
const THREAD_MIB = 512;
const LONGEST_BLOCK_MS = 30_000;
const IDLE_MS = 60_000;

const turns = pLimit(THREADS);
const idle = new Map<Worker, NodeJS.Timeout>();

/** Matches one block off the event loop. Searches take turns block by block, so a long one holds up no other. */
export function match(block: Block, signal: AbortSignal): Promise<Exclude<Answer, { error: string }>> {
  return turns(async () => {
    signal.throwIfAborted();
    const answer = await ask(takeThread(), block, signal);
    if (!("error" in answer)) return answer;
    throw new InputError(`the search pattern is not valid: ${answer.error.slice(0, 300)}`);
  });
}

async function ask(thread: Worker, block: Block, signal: AbortSignal): Promise<Answer> {
  const ended = new AbortController();
  const end = (): void => ended.abort();
  const deadline = setTimeout(end, LONGEST_BLOCK_MS);
  signal.addEventListener("abort", end);
  try {
    // A view would be sent with all of the memory that it lies in.
    const data = new Uint8Array(block.data);
    thread.postMessage({ ...block, data }, [data.buffer]);
    const [answer] = (await once(thread, "message", { signal: ended.signal })) as [Answer];
    idle.set(thread, setTimeout(() => idle.delete(thread) && void thread.terminate(), IDLE_MS).unref());
    return answer;
  } catch (error) {
    void thread.terminate();
    signal.throwIfAborted();
    if (!ended.signal.aborted && codeOf(error) !== "ERR_WORKER_OUT_OF_MEMORY") throw error;
    throw new InputError("the search needs too much time or memory: use a simpler pattern, or leave out large files");
  } finally {
    clearTimeout(deadline);
    signal.removeEventListener("abort", end);
  }
}

function takeThread(): Worker {
  for (const [thread, timer] of idle) {
    idle.delete(thread);
    clearTimeout(timer);
    return thread;
  }
  const resourceLimits = { maxOldGenerationSizeMb: THREAD_MIB };
  const thread = new Worker(new URL("search-thread.js", import.meta.url), { resourceLimits });
  thread.on("error", () => idle.delete(thread)).unref();
  return thread;
}
