import { AccessError, type Caller, type NewToken, type Role, type Tie } from "#access";
import { InputError, parseTeamId, realmOf, type TeamId } from "#pipeline";
import { duration } from "#settings";

const LONGEST_LIFE_DAYS = 3650;

export interface CreateTokenInput {
  readonly team?: string | null;
  readonly role: Uppercase<Role>;
  readonly name?: string | null;
  readonly expires?: string | null;
  readonly project?: string | null;
  readonly scoped?: boolean | null;
  readonly scope?: string | null;
}

export function checkNewToken(caller: Caller, input: CreateTokenInput): NewToken {
  const team = managedTeam(caller, input.team);
  const role = input.role.toLowerCase() as Role;
  const name = input.name || undefined;
  if (name && (name.length > 100 || /\p{Cc}/u.test(name) || !name.isWellFormed())) {
    throw new InputError("a token's name must be text of up to 100 characters, with no control codes");
  }
  const tie = tieOf(input);
  if (role === "admin" && tie.project !== undefined) {
    throw new InputError("an admin's token cannot be tied to a project, since it could make one that is not");
  }
  const createdAt = Date.now();
  return { team, role, name, ...tie, createdAt, expiresAt: endOf(caller, createdAt, input.expires ?? undefined) };
}

/** The team whose tokens the caller means. The refusal is the same whether or not that team exists. */
export function managedTeam(caller: Caller, named?: string | null): TeamId {
  const team = parseTeamId(named ?? caller.team);
  if (caller.operator || team === caller.team) return team;
  throw new AccessError(403, `this token manages the team ${caller.team} alone: another needs the farm's own token`);
}

function tieOf({ project, scope, scoped }: CreateTokenInput): Tie {
  // An unset variable in a script must not give a token more than was meant.
  if (project === "" || scope === "") throw new InputError("a token's project or scope cannot be empty");
  realmOf({ project, scope });
  if (scope && scoped === false) throw new InputError("a token with a scope is scoped");
  if ((scope || scoped) && !project) throw new InputError("a token for scoped runs needs a project too");
  return { project: project ?? undefined, scope: scope ?? undefined, scoped: Boolean(scope || scoped) };
}

/** A token that expires cannot make one that outlasts it. */
function endOf({ expiresAt }: Caller, now: number, expires?: string): number | undefined {
  if (expires === undefined) return expiresAt;
  const { data: lifeMs, error } = duration.safeParse(expires);
  if (error) throw new InputError(`expires ${error.issues[0]?.message}`);
  if (lifeMs > LONGEST_LIFE_DAYS * 86_400_000) throw new InputError(`expires must be at most ${LONGEST_LIFE_DAYS}d`);
  if (expiresAt && now + lifeMs > expiresAt) {
    throw new AccessError(
      403,
      `a new token cannot outlast this one, which ends at ${new Date(expiresAt).toISOString()}`,
    );
  }
  return now + lifeMs;
}
