import { type IncomingMessage, request as plainRequest } from "node:http";
import { BusyError, codeOf, InfrastructureError, InputError, messageOf } from "#pipeline";
import type { Login } from "#settings/login";
import { gatewayTrust } from "#tls";

export const CONNECT_TIMEOUT_MS = 10_000;
const LONGEST_REFUSAL = 64 << 10;
const UNKNOWN_AUTHORITY = /SELF_SIGNED|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER/;

export interface Post {
  readonly route: string;
  readonly contentType: string;
  readonly body: string;
  readonly signal?: AbortSignal;
}

/** Resolves once a successful response begins. Only connecting has a time limit, since checking an upload may take long. */
export async function post(login: Login, { route, contentType, body, signal }: Post): Promise<IncomingMessage> {
  const send = login.url.startsWith("https:") ? (await import("node:https")).request : plainRequest;
  const headers = { ...authorization(login), "content-type": contentType };
  const request = send(login.url + route, { method: "POST", headers, signal, agent: false, ...gatewayTrust() });
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request.on("response", resolve).on("error", (error) => reject(unreachable(login, error)));
      request.on("socket", (socket) => {
        const timer = setTimeout(() => request.destroy(new Error("timed out")), CONNECT_TIMEOUT_MS);
        for (const event of ["connect", "close"]) socket.once(event, () => clearTimeout(timer));
      });
      request.end(body);
    });
    if (response.statusCode === undefined || response.statusCode >= 300) throw await refusal(login, response);
    return response;
  } catch (error) {
    request.destroy();
    throw error;
  }
}

export function authorization({ token }: Login): { authorization: string } {
  return { authorization: `Bearer ${token}` };
}

export function unreachable({ url }: Login, error: unknown): InfrastructureError {
  const advice = UNKNOWN_AUTHORITY.test(codeOf(error) ?? "")
    ? "If a private authority signed its certificate, set WINDROW_TLS_CA to that authority's."
    : "Start one with `windrow up`, or set WINDROW_URL.";
  return new InfrastructureError(`cannot reach the gateway at ${url}: ${messageOf(error)}. ${advice}`);
}

/** The error that a failed response stands for. */
export async function refusal({ url }: Login, response: IncomingMessage): Promise<Error> {
  const status = response.statusCode ?? 0;
  let reason: string | undefined;
  try {
    let text = "";
    for await (const chunk of response.setEncoding("utf8")) {
      if ((text += chunk as string).length > LONGEST_REFUSAL) break;
    }
    reason = (JSON.parse(text) as { errors: unknown[] }).errors.map(messageOf).join("; ");
  } catch {
    // A proxy, or some other server, answers in a form of its own.
  }
  if (status === 401) return new InputError(`the gateway at ${url} refused the token: ${reason ?? "HTTP 401"}`);
  if (status === 429) {
    const seconds = Math.min(Number(response.headers["retry-after"]) || 1, 60);
    return new BusyError(reason ?? `${url} answered HTTP 429`, 1000 * Math.max(1, seconds));
  }
  if (reason) return status < 500 ? new InputError(reason) : new InfrastructureError(reason);
  return new InfrastructureError(`${url} answered HTTP ${status}, and not as a Windrow gateway does`);
}
