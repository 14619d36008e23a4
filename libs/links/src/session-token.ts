import { createHash } from "node:crypto";
import type { Endpoint } from "#pipeline";

/** The `DAGGER_SESSION_TOKEN` of a command whose API is at this endpoint. It does not let the command dial gateways. */
export function sessionTokenOf({ token }: Endpoint): string {
  return createHash("sha256").update(`session token ${token}`).digest("hex").slice(0, 48);
}
