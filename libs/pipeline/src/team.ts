import { InputError } from "./errors.js";

/** The trust boundary. Its spelling is safe in a Redis key and in a path. */
export type TeamId = string & { readonly __brand: "TeamId" };

export function parseTeamId(text: string): TeamId {
  if (!/^[a-z0-9][a-z0-9-]{0,62}$/.test(text)) {
    throw new InputError(`${JSON.stringify(text)} is not a team name: use lower-case letters, digits and hyphens`);
  }
  return text as TeamId;
}

/** The admin token's team. */
export const DEFAULT_TEAM = parseTeamId("default");
