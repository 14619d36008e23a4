import { Args, Context, Mutation, Query, Resolver } from "@nestjs/graphql";
import { type Caller, reaches } from "#access";
import { Farm } from "#engine";
import { InputError, type VolumeId } from "#pipeline";
import type { Head } from "#volumes";

export const volumesSchema = /* GraphQL */ `
  extend type Query {
    "The team's cache volumes, the most recently used first."
    volumes(
      "Only this project's."
      project: String
      "Only this scope's. Empty is the unscoped."
      scope: String
    ): [Volume!]!
  }

  extend type Mutation {
    "Removes a cache volume, and gives it as it was. Its next use starts it afresh."
    removeVolume(id: ID!): Volume!
  }

  "A cache volume, as the farm has it."
  type Volume {
    "Names the volume within its team."
    id: ID!
    "The project that it belongs to."
    project: String!
    "The module that asked for it, if one did."
    module: String
    "The key that cacheVolume was given."
    key: String!
    "Null for the unscoped volume."
    scope: String
    "Whether it is a scoped token's, and so apart from the volumes that other runs have in a scope of this name."
    fenced: Boolean!
    "UID:GID, if it was given an owner."
    owner: String
    "The digest of the directory that it started from, if it has one."
    source: String
    "The sum of its files' sizes, in bytes."
    size: Float!
    "When a step last started with it or changed it, in ISO 8601."
    lastUsedAt: String!
  }
`;

type Filter = Readonly<Partial<Record<"project" | "scope", string | null>>>;

@Resolver("Volume")
export class VolumesResolver {
  constructor(private readonly farm: Farm) {}

  @Query()
  async volumes(@Context("caller") caller: Caller, @Args() filter: Filter): Promise<object[]> {
    const isWanted = ({ identity: { project, scope, fence } }: Head): boolean =>
      project === (filter.project ?? project) &&
      scope === (filter.scope ?? scope) &&
      reaches(caller, { project, scope, fence });
    return (await this.farm.volumes.list(caller.team)).filter(isWanted).map(viewOf);
  }

  @Mutation()
  async removeVolume(@Context("caller") caller: Caller, @Args("id") id: string): Promise<object> {
    const { team } = caller;
    const head = /^[0-9a-f]{32}$/.test(id) ? await this.farm.volumes.get({ team, id: id as VolumeId }) : undefined;
    if (!head || !reaches(caller, head.identity))
      throw new InputError(`no volume has the ID ${JSON.stringify(id.slice(0, 80))}`);
    await this.farm.volumes.remove(head);
    return viewOf(head);
  }
}

function viewOf({ id, identity, size, usedAt }: Head): object {
  const { module, scope, owner } = identity;
  const unset = { module: module || null, scope: scope || null, owner: owner || null };
  return {
    ...identity,
    ...unset,
    id,
    size,
    fenced: identity.fence !== undefined,
    lastUsedAt: new Date(usedAt).toISOString(),
  };
}
