import { Inject } from "@nestjs/common";
import { Args, Context, Mutation, Query, Resolver } from "@nestjs/graphql";
import { type Caller, Callers, idIn, type Token, TokenStore } from "#access";
import { InputError } from "#pipeline";
import { LOG, type Logger } from "#service";
import { checkNewToken, type CreateTokenInput, managedTeam } from "./new-token.js";

export const tokensSchema = /* GraphQL */ `
  extend type Query {
    "The token that this request came with."
    me: Token!
    "The tokens that are valid, the oldest first."
    tokens("Only this team's. Without it, the farm's own token gets every team's." team: String): [Token!]!
  }

  extend type Mutation {
    "Makes a token. A team exists from its first token on."
    createToken(input: CreateTokenInput!): CreatedToken!
    "Ends a token and its open connections, and gives it as it was."
    revokeToken("Its ID, or its text." id: ID!): Token!
  }

  input CreateTokenInput {
    "By default the caller's. Only the farm's own token may name another."
    team: String
    "What it may do."
    role: Role!
    "A name for people."
    name: String
    "How long it lasts, such as 90s, 12h or 30d. By default, as long as the caller's token."
    expires: String
    "The one project that it may run and see."
    project: String
    "Whether its runs must name a scope, and are fenced off from all others. It needs a project."
    scoped: Boolean
    "The one scope that it may name. It implies scoped."
    scope: String
  }

  "What a token may do in its team."
  enum Role {
    "See jobs, logs, workers and volumes."
    READ
    "Also run pipelines, cancel jobs and remove volumes."
    BUILD
    "Also manage the team's tokens."
    ADMIN
  }

  "What is known of a token, which is never its text."
  type Token {
    "Names it for revokeToken. It is no secret."
    id: ID!
    "A name for people."
    name: String
    "Whose jobs, cache and volumes it uses."
    team: String!
    "What it may do."
    role: Role!
    "Whether it is the farm's own WINDROW_TOKEN, which also manages what all teams share."
    operator: Boolean!
    "The one project that it may run and see."
    project: String
    "Whether its runs must have a scope, and are fenced off from all others."
    scoped: Boolean!
    "The one scope that it may name."
    scope: String
    "When it was made, in ISO 8601. Null for the farm's own."
    createdAt: String
    "When it ends, in ISO 8601. Null for never."
    expiresAt: String
  }

  "A new token."
  type CreatedToken {
    "What to send as the bearer token. It is shown this once."
    secret: String!
    "What it may do."
    token: Token!
  }
`;

@Resolver()
export class TokensResolver {
  constructor(
    private readonly store: TokenStore,
    private readonly callers: Callers,
    @Inject(LOG) private readonly log: Logger,
  ) {}

  @Query()
  me(@Context("caller") caller: Caller): object {
    return viewOf(caller);
  }

  @Query()
  async tokens(@Context("caller") caller: Caller, @Args("team") named?: string | null): Promise<object[]> {
    const team = caller.operator && typeof named !== "string" ? undefined : managedTeam(caller, named);
    return (await this.store.list()).filter((token) => token.team === (team ?? token.team)).map(viewOf);
  }

  @Mutation()
  async createToken(@Context("caller") caller: Caller, @Args("input") input: CreateTokenInput): Promise<object> {
    const { token, text } = await this.store.create(checkNewToken(caller, input));
    this.log.info({ token: token.id, team: token.team, role: token.role, by: caller.id }, "a token was created");
    return { secret: text, token: viewOf(token) };
  }

  @Mutation()
  async revokeToken(@Context("caller") caller: Caller, @Args("id") given: string): Promise<object> {
    const id = idIn(given) ?? given;
    const [stored] = /^[0-9a-f]{16}$/.test(id) ? await this.store.get([id]) : [];
    // What was given is not quoted, since it may be a token's text.
    if (!stored || !(caller.operator || stored.token.team === caller.team))
      throw new InputError("no token has this ID");
    await this.callers.revoke(id);
    this.log.info({ token: id, team: stored.token.team, by: caller.id }, "a token was revoked");
    return viewOf(stored.token);
  }
}

function viewOf(token: Token): object {
  const [createdAt, expiresAt] = [token.createdAt, token.expiresAt].map((ms) => ms && new Date(ms).toISOString());
  return { operator: false, ...token, role: token.role.toUpperCase(), createdAt, expiresAt };
}
