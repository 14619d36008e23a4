import { answerCalls } from "#links";
import type { Endpoint } from "#pipeline";
import type { StepContext } from "./step-context.js";

/**
 * Answers a gateway's calls about a running command, each with the first of `servers` that has the method. Few commands
 * cause any, so nothing waits for the connection. If that fails, so does each call on the gateway, which says so.
 * The function that it gives hangs up, and resolves when no call is under way.
 */
export function openLine(endpoint: Endpoint, { dial }: StepContext, servers: readonly object[]): () => Promise<void> {
  type Server = Record<string, (request: unknown) => Promise<unknown>>;
  const answer = async (method: string, request: unknown): Promise<unknown> =>
    (servers as Server[]).find((server) => method in server)?.[method]?.(request);
  const dialled = dial(endpoint).catch(() => undefined);
  const served = dialled.then((stream) => stream && answerCalls(stream, answer));
  return async () => {
    (await dialled)?.destroy();
    await served;
  };
}
