import type { IncomingMessage } from "node:http";
import type { FastifyReply } from "fastify";
import { InfrastructureError, InputError, messageOf } from "#pipeline";

export const LARGEST_BODY = 64 << 20;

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
  const byKind = error instanceof InputError ? 400 : error instanceof InfrastructureError ? 503 : 500;
  return {
    status: [status, statusCode].find((code) => typeof code === "number") ?? byKind,
    body: JSON.stringify({ errors: [{ message: messageOf(error) }] }),
  };
}

export function send(reply: FastifyReply, { status, body }: Reply): void {
  if (status === 401) reply.header("www-authenticate", "Bearer");
  reply.status(status).type("application/json; charset=utf-8").send(body);
}

/** The rest of a body that is too large is read and dropped, so that the client gets to see the refusal. */
export function readBody(request: IncomingMessage): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on("data", (chunk: Buffer) => {
      if ((size += chunk.length) <= LARGEST_BODY) return void chunks.push(chunk);
      chunks.length = 0;
      reject(new HttpError(413, `the request is larger than ${LARGEST_BODY} bytes`));
    });
    request.on("end", () => resolve(Buffer.concat(chunks).toString()));
    request.on("error", () => reject(new InputError("the request was cut short")));
  });
}
