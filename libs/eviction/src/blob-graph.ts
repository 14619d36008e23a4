import type { Redis } from "ioredis";
import pLimit from "p-limit";
import { type Digest, LostBlobError, type TeamId } from "#pipeline";
import { redisKey } from "#redis";
import { packsOfLayer } from "#snapshot";
import type { Holding, OwnStore } from "#store";
import { AT_ONCE, batchesOf } from "./batches.js";

/** The packs that each layer's index names, so that no sweep reads an index twice. */
export const LAYER_PACKS = redisKey("sweep", "layer-packs");

export interface BlobNode {
  /** `TEAM/DIGEST`. */
  readonly name: string;
  readonly team: TeamId;
  readonly digest: Digest;
  /** Set if the store listed it. */
  writtenAt?: number;
  size: number;
  /** Set for a layer. */
  packs?: readonly BlobNode[];
  marked: boolean;
  /** The last use of the evicted holds that named it. */
  releasedAt?: number;
}

/** The store's blobs as one sweep knows them, and which of them are needed. */
export class BlobGraph {
  readonly nodes = new Map<string, BlobNode>();

  private constructor(
    private readonly redis: Redis,
    private readonly store: OwnStore,
  ) {}

  static async list(redis: Redis, store: OwnStore): Promise<BlobGraph> {
    const graph = new BlobGraph(redis, store);
    for await (const batch of store.list()) {
      for (const { team, digest, size, writtenAt } of batch)
        Object.assign(graph.node(team, digest), { size, writtenAt });
    }
    return graph;
  }

  /** The blobs that each holding names directly. Its layers then know their packs. */
  async resolve(holdings: readonly Holding[]): Promise<BlobNode[][]> {
    const layers = holdings.map(({ team, layers }) => layers.map((digest) => this.node(team, digest)));
    for (const batch of batchesOf([...new Set(layers.flat())].filter(({ packs }) => !packs))) await this.expand(batch);
    return holdings.map(({ team, blobs }, at) => [
      ...(layers[at] ?? []),
      ...blobs.map((blob) => this.node(team, blob)),
    ]);
  }

  private async expand(layers: readonly BlobNode[]): Promise<void> {
    const known = await this.redis.hmget(LAYER_PACKS, ...layers.map(({ name }) => name));
    const learnt: Record<string, string> = {};
    await pLimit(AT_ONCE).map(layers, async (layer, at) => {
      let list = known[at];
      try {
        list ??= learnt[layer.name] = (await packsOfLayer(this.store.forTeam(layer.team), layer.digest)).join();
      } catch (error) {
        if (!(error instanceof LostBlobError)) throw error;
        [layer.writtenAt, layer.size] = [undefined, 0];
      }
      layer.packs = (list ? list.split(",") : []).map((pack) => this.node(layer.team, pack as Digest));
    });
    if (Object.keys(learnt).length > 0) await this.redis.hset(LAYER_PACKS, learnt);
  }

  private node(team: TeamId, digest: Digest): BlobNode {
    const name = `${team}/${digest}`;
    let node = this.nodes.get(name);
    if (!node) this.nodes.set(name, (node = { name, team, digest, size: 0, marked: false }));
    return node;
  }
}

/** These blobs and their packs, as far as they are not marked. A marked layer's packs are marked too. */
export function unmarked(roots: readonly BlobNode[]): Set<BlobNode> {
  const found = new Set<BlobNode>();
  for (const root of roots) {
    if (root.marked) continue;
    found.add(root);
    for (const pack of root.packs ?? []) if (!pack.marked) found.add(pack);
  }
  return found;
}

export function sizeOf(nodes: Iterable<BlobNode>): number {
  let bytes = 0;
  for (const { size } of nodes) bytes += size;
  return bytes;
}

/** Returns how many bytes that adds to what is marked. */
export function mark(roots: readonly BlobNode[]): number {
  const nodes = unmarked(roots);
  for (const node of nodes) node.marked = true;
  return sizeOf(nodes);
}
