import type { IncomingMessage } from "node:http";
import type { FastifyReply } from "fastify";
import { BusyError, InfrastructureError, InputError, messageOf } from "#pipeline";
import { SMALL_BYTES } from "../limits/room.js";
import { type Terms, termsOf } from "./body-terms.js";

/** In seconds, for every 429. */
export const RETRY_AFTER = 1;

export interface Reply {
  readonly status: number;
  readonly body: string;
}

export class HttpError extends InputError {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** Every route fails in the shape of a GraphQL error. */
export function replyFor(error: unknown): Reply {
  const { status, statusCode } = (error ?? {}) as { status?: unknown; statusCode?: unknown };
  const fault = error instanceof BusyError ? 429 : error instanceof InfrastructureError ? 503 : 500;
  return {
    status:
      [status, statusCode].find((code) => typeof code === "number") ?? (error instanceof InputError ? 400 : fault),
    body: JSON.stringify({ errors: [{ message: messageOf(error) }] }),
  };
}

export function send(reply: FastifyReply, { status, body }: Reply): void {
  if (body.length > SMALL_BYTES && status === 200) {
    const { entry, unreadMs } = termsOf(reply.request.raw);
    entry?.hold(body.length);
    reply.raw.setTimeout(unreadMs, () => reply.raw.destroy());
  }
  if (status === 401) reply.header("www-authenticate", "Bearer");
  if (status === 429) reply.header("retry-after", RETRY_AFTER);
  reply.status(status).type("application/json; charset=utf-8").send(body);
}

export function tooLarge(largest: number): HttpError {
  return new HttpError(413, `the request is larger than ${largest} bytes, which is WINDROW_MAX_REQUEST`);
}

/** The rest of a body that is refused is read and dropped, so that the client gets to see the refusal. */
export function readBody(
  request: IncomingMessage,
  { largest, entry }: Omit<Terms, "unreadMs"> = termsOf(request),
): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const refuse = (error: Error): void => {
      request.off("data", keep).resume();
      chunks.length = 0;
      reject(error);
    };
    const keep = (chunk: Buffer): void => {
      try {
        if ((size += chunk.length) > largest) throw tooLarge(largest);
        if (size > SMALL_BYTES) entry?.hold(chunk.length);
        chunks.push(chunk);
      } catch (error) {
        refuse(error as Error);
      }
    };
    request.on("data", keep);
    request.on("end", () => resolve(Buffer.concat(chunks.splice(0)).toString()));
    request.on("error", () => reject(new InputError("the request was cut short")));
    if (Number(request.headers["content-length"]) > largest) refuse(tooLarge(largest));
  });
}
