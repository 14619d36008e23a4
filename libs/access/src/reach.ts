import { DEFAULT_PROJECT, digestOf, hexOf, type Realm, realmOf } from "#pipeline";
import { AccessError, type Token } from "./caller.js";

/** Where a job or a volume belongs. A job from before projects were stored has none of it. */
export type Home = Partial<Pick<Realm, "project" | "scope" | "fence">>;

/** The realm of a run that asks for this project and scope. What it leaves out is the token's. */
export function realmFor(token: Token, asked: Parameters<typeof realmOf>[0]): Realm {
  const realm = realmOf({ project: asked.project || token.project, scope: asked.scope || token.scope });
  for (const what of ["project", "scope"] as const) {
    if (token[what] === undefined || token[what] === realm[what]) continue;
    const [tied, named] = [token[what], realm[what]].map((name) => JSON.stringify(name));
    throw new AccessError(403, `this token is tied to the ${what} ${tied}, and the run names ${named}`);
  }
  if (!token.scoped) return realm;
  if (realm.scope === "") throw new AccessError(403, "this token is for scoped runs only: give --scope");
  return { ...realm, fence: fenceOf(token, realm.scope) };
}

/** What is out of a token's reach must look as if it did not exist. The team is checked by where it is stored. */
export function reaches(token: Token, { project = DEFAULT_PROJECT, scope = "", fence }: Home): boolean {
  if (token.scoped) return fence === fenceOf(token, scope) && scope === (token.scope ?? scope);
  return project === (token.project ?? project);
}

/** A scope that its holder may choose proves nothing, so such a token's runs are apart from every other token's. */
function fenceOf({ id, project, scope: tied }: Token, scope: string): string {
  return hexOf(digestOf(JSON.stringify([project, scope, tied === undefined ? id : ""]))).slice(0, 32);
}
