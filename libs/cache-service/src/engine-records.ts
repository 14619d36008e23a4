import pLimit from "p-limit";
import { type Digest, InputError } from "#pipeline";
import { defineScript, LUA_NOW } from "#redis";
import { LUA_HOLD } from "#store";
import { type CacheConfig, cacheConfigOf, type EngineLayer } from "./cache-config.js";
import type { EngineKeys } from "./engine-keys.js";
import type { KeyNode } from "./graph.js";
import { LIFE_MS, type TeamSpace } from "./team-space.js";

/** Keys have no hold. Each report of an engine's renews those that it names. */
const KEY_LIFE_MS = 30 * 24 * 3600_000;
const LOOKUPS_AT_ONCE = 32;

/** Of two results for a key, the one with the greater text stays, whichever came first. */
const keepResult = defineScript(`${LUA_NOW}${LUA_HOLD}
local old = redis.call('GET', KEYS[1])
if old and old >= ARGV[1] then return end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
hold(KEYS[1], ARGV[3])
redis.call('SADD', KEYS[2], ARGV[4])
redis.call('PEXPIRE', KEYS[2], ARGV[2])`);

/** Unlists a result that is gone, or that is still the one whose layers were found to be lost. */
const dropResult = defineScript(`
local text = redis.call('GET', KEYS[1])
if text and text ~= ARGV[1] then return end
redis.call('DEL', KEYS[1])
redis.call('SREM', KEYS[2], ARGV[2])`);

/** The cache keys that a team's engines have reported, and the layers of those whose results they have uploaded. */
export class EngineRecords {
  private readonly listKey: string;

  constructor(private readonly space: TeamSpace) {
    this.listKey = space.key("results");
  }

  /** Returns the keys whose results are still lacking. An engine that reports a result counts as using it. */
  async report({ graph, results }: EngineKeys): Promise<Digest[]> {
    const { space } = this;
    await space.run(
      Array.from(graph, ([name, node]) => ["psetex", space.key("key", name), KEY_LIFE_MS, JSON.stringify(node)]),
    );
    const names = [...results.keys()];
    const found = await space.run<number>(names.map((name) => ["exists", this.resultKey(name)]));
    space.holds.touch(names.filter((_, at) => found[at]).map((name) => this.resultKey(name)));
    return names.filter((_, at) => !found[at]);
  }

  async add(name: Digest, layers: readonly EngineLayer[]): Promise<void> {
    const { space } = this;
    if (!(await space.redis.exists(space.key("key", name))))
      throw new InputError(`no engine has reported the record ${name}`);
    const holding = space.holding(
      "engine record",
      layers.map(({ blob }) => blob),
    );
    const args = [JSON.stringify(layers), LIFE_MS, JSON.stringify(holding), name];
    await keepResult(space.redis, [this.resultKey(name), this.listKey], args);
  }

  /** The sizes of those of these blobs that the store has. */
  async sizesOf(blobs: Iterable<Digest>): Promise<Map<Digest, number | undefined>> {
    const sizeOf = async (blob: Digest): Promise<[Digest, number | undefined]> => [
      blob,
      await this.space.blobs.sizeOf(blob),
    ];
    return new Map(await pLimit(LOOKUPS_AT_ONCE).map(new Set(blobs), sizeOf));
  }

  async merged(): Promise<CacheConfig> {
    const results = await this.wholeResults();
    const graph = new Map<Digest, KeyNode<Digest>>();
    const asked = new Set(results.keys());
    for (let names = [...asked]; names.length > 0;) {
      const nodes = await this.space.read<KeyNode<Digest>>(names.map((name) => this.space.key("key", name)));
      for (const [at, node] of nodes.entries()) if (node) graph.set(names[at] as Digest, node);
      const sources = new Set(nodes.flatMap((node) => node?.inputs.flat() ?? []).map(({ from }) => from));
      names = [...sources].filter((name) => !asked.has(name));
      for (const name of names) asked.add(name);
    }
    return cacheConfigOf(graph, results);
  }

  /** A result with a lost layer is forgotten, and a layer that is cut short is removed, so engines upload them again. */
  private async wholeResults(): Promise<Map<Digest, EngineLayer[]>> {
    const { space } = this;
    const results = new Map<Digest, EngineLayer[]>();
    const names: Digest[] = [];
    for await (const batch of space.redis.sscanStream(this.listKey, { count: 1000 }))
      names.push(...(batch as Digest[]));
    const stored = await space.read<EngineLayer[]>(names.map((name) => this.resultKey(name)));
    const layers = stored.flatMap((result) => result ?? []);
    const sizes = await this.sizesOf(layers.map(({ blob }) => blob));
    for (const { blob, annotations } of layers) {
      if ((sizes.get(blob) ?? annotations.size) === annotations.size) continue;
      sizes.delete(blob);
      await space.blobs.remove(blob);
    }
    for (const [at, name] of names.entries()) {
      const result = stored[at];
      if (result?.every(({ blob }) => sizes.get(blob) !== undefined)) results.set(name, result);
      else await dropResult(space.redis, [this.resultKey(name), this.listKey], [JSON.stringify(result ?? null), name]);
    }
    return results;
  }

  private resultKey(name: Digest): string {
    return this.space.key("result", name);
  }
}
