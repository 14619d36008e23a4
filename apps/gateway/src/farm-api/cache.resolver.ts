import { Args, Mutation, Query, Resolver } from "@nestjs/graphql";
import { type CacheStats, Evictor, type SweepReport } from "#eviction";

export const cacheSchema = /* GraphQL */ `
  extend type Query {
    "What the store holds. It lists every blob, so it takes longer as the store grows."
    cacheStats: CacheStats!
  }

  extend type Mutation {
    "Evicts what is past the limits, now. With all, it evicts everything that no running build uses, volumes included."
    pruneCache(all: Boolean = false): PruneReport!
  }

  "The store's contents and limits."
  type CacheStats {
    "The size of all blobs."
    bytes: Int!
    "How many blobs there are."
    blobs: Int!
    "The size budget."
    maxBytes: Int!
    "How long something that is not used is kept, in milliseconds."
    maxAgeMs: Int!
    "What refers to the blobs."
    entries: [CacheEntryCount!]!
  }

  "How many entries of one kind the cache has."
  type CacheEntryCount {
    "Such as record, volume or upload."
    kind: String!
    "How many."
    count: Int!
  }

  "What a prune did."
  type PruneReport {
    "How many entries went."
    evicted: Int!
    "How many blobs went."
    removedBlobs: Int!
    "Their size."
    removedBytes: Int!
    "The store's size afterwards."
    bytes: Int!
    "How long it took, in milliseconds."
    durationMs: Int!
  }
`;

@Resolver()
export class CacheResolver {
  constructor(private readonly evictor: Evictor) {}

  @Query()
  cacheStats(): Promise<CacheStats> {
    return this.evictor.stats();
  }

  @Mutation()
  pruneCache(@Args("all") all: boolean | null): Promise<SweepReport> {
    return this.evictor.prune(all ?? false);
  }
}
