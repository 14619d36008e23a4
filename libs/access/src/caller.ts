import { InputError, type TeamId } from "#pipeline";

/** Each may do all that those before it may. */
export const ROLES = ["read", "build", "admin"] as const;

export type Role = (typeof ROLES)[number];

/** What a token is tied to within its team. */
export interface Tie {
  readonly project?: string;
  /** Its runs must have a scope, and are fenced. It then has a project too. */
  readonly scoped: boolean;
  /** The one scope that it may name. */
  readonly scope?: string;
}

export interface Token extends Tie {
  /** Public, unlike the token's text. */
  readonly id: string;
  readonly name?: string;
  readonly team: TeamId;
  readonly role: Role;
  readonly createdAt?: number;
  readonly expiresAt?: number;
}

/** Whoever has shown a valid token. */
export interface Caller extends Token {
  /** Whether the token is the farm's own, WINDROW_TOKEN. */
  readonly operator: boolean;
  /** Aborts with an `AccessError` when the token is revoked or expires. It outlives requests: remove your listener. */
  readonly signal: AbortSignal;
}

/** What an operation asks of a token. */
export interface Rule {
  readonly role: Role | "operator";
  /** It does not keep to a project or a scope, so a token that is tied to one is refused. */
  readonly wholeTeam?: boolean;
}

/** 401 is for a token that is not valid, and 403 for one that may not do this. */
export class AccessError extends InputError {
  constructor(
    readonly status: 401 | 403,
    message: string,
  ) {
    super(message);
  }
}

export function enforce({ role, wholeTeam }: Rule, caller: Caller, what: string): void {
  if (role === "operator") {
    if (caller.operator) return;
    throw new AccessError(403, `${what} concerns every team, so it needs the farm's own token, WINDROW_TOKEN`);
  }
  if (ROLES.indexOf(caller.role) < ROLES.indexOf(role)) {
    throw new AccessError(403, `${what} needs the role ${role}, and this token has the role ${caller.role}`);
  }
  if (wholeTeam && caller.project !== undefined) {
    throw new AccessError(403, `${what} concerns the whole team, and this token is tied to one project`);
  }
}
