import { Args, Context, Query, ResolveField, Resolver } from "@nestjs/graphql";
import { type GraphQLResolveInfo, Kind } from "graphql";
import type { Request } from "#engine";
import { type CacheVolume, type Container, containerFiles, type Sharing, type Source, type Tree } from "#pipeline";
import { type PathArgs, pathOf } from "../arguments.js";

export const cacheVolumeSchema = /* GraphQL */ `
  "A directory whose contents last from command to command, on every worker, and enter no key and no layer."
  type CacheVolume

  "What happens when commands use one cache volume at the same time."
  enum CacheSharingMode {
    "They all run. On one worker they share the directory, and across workers their changes are merged by file."
    SHARED
    "Each has a copy of its own. The copy that is published last is kept, whole."
    PRIVATE
    "They take turns, in the whole farm."
    LOCKED
  }

  extend type Query {
    "The volume with this key in the caller's project and scope. It starts as source, and belongs to owner."
    cacheVolume(key: String!, source: ID, sharing: CacheSharingMode = SHARED, owner: String = ""): CacheVolume!
  }

  extend type Container {
    "Mounts a cache volume. Those of source, sharing and owner that are given replace the volume's own."
    withMountedCache(
      path: String!
      cache: ID!
      source: ID
      sharing: CacheSharingMode = SHARED
      owner: String = ""
      expand: Boolean = false
    ): Container!
  }
`;

interface VolumeArgs {
  readonly source?: string;
  readonly sharing: Sharing;
  readonly owner: string;
}

@Resolver("Container")
export class CacheVolumeResolver {
  @Query()
  async cacheVolume(@Context() request: Request, @Args() args: VolumeArgs & { key: string }): Promise<CacheVolume> {
    const { key, sharing, owner } = args;
    const source = await sourceOf(request, args);
    return { type: "CacheVolume", volume: { realm: request.session.realm, key, sharing, owner, source } };
  }

  @ResolveField()
  async withMountedCache(
    container: Container,
    args: PathArgs & VolumeArgs & { cache: string },
    request: Request,
    info: GraphQLResolveInfo,
  ): Promise<Container> {
    const { volume } = await request.load("CacheVolume", args.cache);
    return containerFiles.withMountedCache(container, pathOf(container, args), {
      ...volume,
      source: (await sourceOf(request, args)) ?? volume.source,
      sharing: isGiven(info, "sharing") ? args.sharing : volume.sharing,
      owner: isGiven(info, "owner") ? args.owner : volume.owner,
    });
  }
}

async function sourceOf(request: Request, { source }: VolumeArgs): Promise<Source<Tree> | undefined> {
  if (source === undefined) return undefined;
  const { tree, path } = await request.load("Directory", source);
  return { tree, path };
}

/** The arguments that a resolver gets do not tell a default from the same value written out. */
function isGiven({ fieldNodes, variableValues }: GraphQLResolveInfo, argument: string): boolean {
  const value = fieldNodes[0]?.arguments?.find(({ name }) => name.value === argument)?.value;
  if (value?.kind === Kind.VARIABLE) return (variableValues[value.name.value] ?? null) !== null;
  return value !== undefined && value.kind !== Kind.NULL;
}
