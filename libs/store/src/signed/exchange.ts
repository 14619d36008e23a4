import { Agent, type IncomingMessage, type OutgoingHttpHeaders, request as plainRequest } from "node:http";
import { Readable } from "node:stream";
import type { Chunks } from "#files";
import { messageOf } from "#pipeline";
import { gatewayTrust } from "#tls";
import { PassingError, SILENCE_MS } from "../retries.js";

const CONNECT_MS = 5000;
const LONGEST_REFUSAL = 16 << 10;

const plainAgent = new Agent({ keepAlive: true });

export interface Exchange {
  readonly method: "GET" | "PUT" | "POST";
  readonly headers?: OutgoingHttpHeaders;
  readonly body?: string | Chunks;
  /** How long nothing may move. */
  readonly silenceMs?: number;
  readonly signal?: AbortSignal;
}

/** One request over a kept-alive connection. It resolves when a response begins, whatever its status. */
export async function exchange(
  url: URL,
  { body, silenceMs = SILENCE_MS, ...options }: Exchange,
): Promise<IncomingMessage> {
  const request =
    url.protocol === "https:"
      ? (await import("node:https")).request(url, { ...options, ...gatewayTrust() })
      : plainRequest(url, { ...options, agent: plainAgent });
  const timeOut = (): void => void request.destroy(new Error("timed out"));
  request.setTimeout(silenceMs, timeOut).on("socket", (socket) => {
    if (!socket.connecting) return;
    const timer = setTimeout(timeOut, CONNECT_MS);
    for (const event of ["connect", "close"]) socket.once(event, () => clearTimeout(timer));
  });
  return new Promise((resolve, reject) => {
    // The rest of a signed URL is a credential.
    request.on("error", (error) => reject(new PassingError(`${url.origin} does not answer: ${messageOf(error)}`)));
    request.on("response", (response) => {
      // A refusal may come before the whole body has gone.
      response.on("close", () => request.writableEnded || request.destroy());
      resolve(response);
    });
    if (body === undefined || typeof body === "string") return void request.end(body);
    const source = Readable.from(body, { objectMode: false }).on("error", (error) => {
      reject(error);
      request.destroy();
    });
    source.pipe(request.on("close", () => source.destroy()));
  });
}

export async function textOf(response: IncomingMessage, longest = Infinity): Promise<string> {
  let text = "";
  try {
    for await (const chunk of response.setEncoding("utf8")) if ((text += chunk as string).length > longest) break;
  } catch (error) {
    throw new PassingError(`an answer was cut short: ${messageOf(error)}`);
  }
  return text;
}

/** Why a gateway, or S3, refused a request. */
export async function reasonOf(url: URL, response: IncomingMessage): Promise<string> {
  const text = await textOf(response, LONGEST_REFUSAL).catch(() => "");
  let reason: string | undefined;
  try {
    reason = (JSON.parse(text) as { errors: unknown[] }).errors.map(messageOf).join("; ");
  } catch {
    reason = /<Message>([^<]*)</.exec(text)?.[1];
  }
  return `${url.origin} answered HTTP ${response.statusCode}${reason ? `: ${reason}` : ""}`;
}

export function isPassing({ statusCode = 0 }: IncomingMessage): boolean {
  return statusCode >= 500 || statusCode === 408 || statusCode === 429;
}
