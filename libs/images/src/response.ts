import type { Dispatcher } from "undici";
import { InfrastructureError, InputError, messageOf } from "#pipeline";

export type Response = Dispatcher.ResponseData & { readonly url: URL };

export function headerOf(response: Response, name: string): string | undefined {
  const value = response.headers[name];
  return Array.isArray(value) ? value.join(", ") : value;
}

/** The body's chunks. A connection that breaks is the farm's fault. */
export async function* chunksOf({ body, url }: Response, signal?: AbortSignal): AsyncGenerator<Buffer> {
  try {
    yield* body as AsyncIterable<Buffer>;
  } catch (cause) {
    signal?.throwIfAborted();
    throw new InfrastructureError(`the download from ${url.host} broke off: ${messageOf(cause)}`, { cause });
  }
}

export async function readBounded(response: Response, limit: number, signal?: AbortSignal): Promise<Buffer> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunksOf(response, signal)) {
    size += chunk.length;
    if (size > limit) throw new InputError(`${response.url.host} sent a document of more than ${limit} bytes`);
    parts.push(chunk);
  }
  return Buffer.concat(parts);
}
