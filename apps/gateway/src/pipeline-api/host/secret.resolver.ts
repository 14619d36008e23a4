import { Args, Context, Query, ResolveField, Resolver } from "@nestjs/graphql";
import type { Request } from "#engine";
import type { Secret } from "#pipeline";

export const secretSchema = /* GraphQL */ `
  extend type Query {
    "A secret of the client's: env://NAME, file://PATH or cmd://COMMAND. Those with one cacheKey are equal in keys."
    secret(uri: String!, cacheKey: String): Secret!
    "A secret with this value. Keys depend on the value, and not on the name."
    setSecret(name: String!, plaintext: String!): Secret!
  }

  "A value that is kept out of keys, layers and logs. Only the session that made it can use it."
  type Secret {
    "The name that setSecret gave it, or else nothing."
    name: String!
    "Its value."
    plaintext: String!
    "Where the client finds it, or nothing for one from setSecret."
    uri: String!
  }
`;

@Resolver("Secret")
export class SecretResolver {
  @Query()
  secret(@Context() { session }: Request, @Args() { uri, cacheKey }: { uri: string; cacheKey?: string }): Secret {
    return session.secrets.at(uri, cacheKey || undefined);
  }

  @Query()
  setSecret(@Context() { session }: Request, @Args() { name, plaintext }: { name: string; plaintext: string }): Secret {
    return session.secrets.set(name, plaintext);
  }

  @ResolveField()
  async plaintext(secret: Secret, _args: object, { session }: Request): Promise<string> {
    return (await session.secrets.plaintextOf(secret)).toString();
  }
}
