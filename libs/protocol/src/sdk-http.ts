// What an SDK expects of its session's port, whether the CLI serves that or a gateway does.
import { timingSafeEqual } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";

export interface Answer {
  readonly status: number;
  readonly body: string;
}

/** In GraphQL's form. With the status 200, every SDK shows the message. */
export function failure(status: number, message: string): Answer {
  return { status, body: JSON.stringify({ errors: [{ message }] }) };
}

/** With no `token`, the connection itself is the credential. */
export function refusalOf({ headers, method, url }: IncomingMessage, token: string | undefined): Answer | undefined {
  if (token !== undefined && !hasUser(headers.authorization ?? "", token)) {
    return failure(401, "send DAGGER_SESSION_TOKEN as the user of Basic authentication");
  }
  if (url?.split("?")[0] !== "/query") return failure(404, "a session serves only /query");
  return method === "POST" ? undefined : failure(405, "send queries with POST");
}

export function respond(response: ServerResponse, { status, body }: Answer): void {
  response.statusCode = status;
  response.setHeader("content-type", "application/json");
  if (status === 401) response.setHeader("www-authenticate", 'Basic realm="windrow"');
  if (status === 405) response.setHeader("allow", "POST");
  response.end(body);
}

export function hasUser(authorization: string, token: string): boolean {
  const credentials = Buffer.from(/^Basic +(\S+)$/i.exec(authorization)?.[1] ?? "", "base64");
  const expected = Buffer.from(`${token}:`);
  const user = credentials.subarray(0, expected.length);
  return user.length === expected.length && timingSafeEqual(user, expected);
}
