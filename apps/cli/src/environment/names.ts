/** A server runs a part of a farm. Every other command is a client. */
export type Side = "client" | "server";

export const CLIENT_VARIABLES = ["URL", "TOKEN", "PROJECT", "SCOPE", "TLS_CA", "RECONNECT_MS", "ENV_FILE"].map(
  (name) => `WINDROW_${name}`,
);

/** In any case, so that one in lower case is pointed out. */
export function isOurs(name: string): boolean {
  return /^WINDROW_/i.test(name);
}
