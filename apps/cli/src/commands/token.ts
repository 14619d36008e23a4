import { clientSettings } from "#settings/login";
import { askFarm } from "../gateway/farm-api.js";
import { print, printable, printJson, printTable } from "../output.js";

export const TOKEN_FIELDS = "id name team role project scoped scope createdAt expiresAt";

const CREATE = `mutation ($input: CreateTokenInput!) { createToken(input: $input) { secret token { ${TOKEN_FIELDS} } } }`;
const LIST = `query ($team: String) { tokens(team: $team) { ${TOKEN_FIELDS} } }`;
const REVOKE = `mutation ($id: ID!) { revokeToken(id: $id) { ${TOKEN_FIELDS} } }`;

export interface Token {
  readonly id: string;
  readonly name: string | null;
  readonly team: string;
  readonly role: string;
  readonly project: string | null;
  readonly scoped: boolean;
  readonly scope: string | null;
  readonly expiresAt: string | null;
}

interface Created {
  readonly createToken: { readonly secret: string; readonly token: Token };
}

/** Only the token goes to standard output, so that a script can capture it. */
export async function create({ json, role, ...rest }: { json?: boolean; role: string }): Promise<number> {
  const input = { ...rest, role: role.toUpperCase() };
  const { secret, token } = (await askFarm<Created>(clientSettings(), CREATE, { input })).createToken;
  if (json) printJson({ ...token, secret });
  else print(secret);
  process.stderr.write(`Made the token ${token.id}: ${describe(token)}. It is not shown again.\n`);
  return 0;
}

export async function list({ team, json }: { team?: string; json?: boolean }): Promise<number> {
  const { tokens } = await askFarm<{ tokens: Token[] }>(clientSettings(), LIST, { team });
  if (json) printJson(tokens);
  else printTable(["ID", "TEAM", "ROLE", "PROJECT", "SCOPE", "EXPIRES", "NAME"], tokens.map(rowOf));
  return 0;
}

export async function revoke(given: string, { json }: { json?: boolean }): Promise<number> {
  const { revokeToken: token } = await askFarm<{ revokeToken: Token }>(clientSettings(), REVOKE, { id: given });
  if (json) printJson(token);
  else print(token.id);
  return 0;
}

export function describe({ team, role, project, scoped, scope, expiresAt }: Token): string {
  const scopes = scope === null ? scoped && "scoped runs only" : `scope ${scope}`;
  const parts = [`team ${team}`, `role ${role.toLowerCase()}`, project && `project ${project}`, scopes];
  return printable([...parts, expiresAt && `until ${toSeconds(expiresAt)}`].filter(Boolean).join(", "));
}

function rowOf({ id, team, role, project, scoped, scope, expiresAt, name }: Token): string[] {
  const expiry = expiresAt === null ? "never" : toSeconds(expiresAt);
  return [id, team, role.toLowerCase(), project ?? "-", scope ?? (scoped ? "(any)" : "-"), expiry, name ?? "-"];
}

function toSeconds(time: string): string {
  return time.replace(/\.\d+/, "");
}
