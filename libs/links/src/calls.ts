import type { Duplex } from "node:stream";
import { fromWire, InfrastructureError, toWire, type WireError } from "#pipeline";

/** Each call and each reply is a line of JSON. Calls are answered one at a time, in order. */
interface Call {
  readonly method: string;
  readonly request: unknown;
}

type Reply = { readonly result: unknown } | { readonly error: WireError };

export type Caller = (method: string, request: unknown) => Promise<unknown>;

/** Calls the methods that the stream's other end serves with `answerCalls`. */
export function callerOn(stream: Duplex): Caller {
  const waiting: ((reply: Reply) => void)[] = [];
  const cut = { error: toWire(new InfrastructureError("the connection was cut before the answer came")) };
  const hear = async (): Promise<void> => {
    for await (const line of linesOf(stream)) waiting.shift()?.(JSON.parse(line) as Reply);
  };
  void hear()
    .catch(() => undefined)
    .then(() => {
      stream.destroy();
      for (const onReply of waiting.splice(0)) onReply(cut);
    });
  return async (method, request) => {
    const reply = await new Promise<Reply>((resolve) => {
      if (stream.destroyed) return resolve(cut);
      waiting.push(resolve);
      stream.write(`${JSON.stringify({ method, request } satisfies Call)}\n`);
    });
    if ("error" in reply) throw fromWire(reply.error);
    return reply.result;
  };
}

/** Resolves when the stream has closed and no call is under way. */
export async function answerCalls(stream: Duplex, answer: Caller): Promise<void> {
  try {
    for await (const line of linesOf(stream)) {
      if (stream.destroyed) return;
      const { method, request } = JSON.parse(line) as Call;
      const reply: Reply = await answer(method, request).then(
        (result) => ({ result }),
        (error: unknown) => ({ error: toWire(error) }),
      );
      stream.write(`${JSON.stringify(reply)}\n`);
    }
  } catch {
    // The caller learns of it from the stream's end.
  } finally {
    stream.destroy();
  }
}

async function* linesOf(stream: Duplex): AsyncGenerator<string> {
  let rest = "";
  for await (const text of stream.setEncoding("utf8")) {
    const lines = (rest + (text as string)).split("\n");
    rest = lines.pop() ?? "";
    yield* lines;
  }
}
