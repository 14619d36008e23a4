import { compareText, type Digest } from "#pipeline";
import { type Graph, inOrder, leadingTo } from "./graph.js";

export interface EngineLayer {
  readonly blob: Digest;
  readonly annotations: {
    readonly mediaType: string;
    readonly diffID: Digest;
    readonly size: number;
    readonly createdAt?: string;
  };
}

/** BuildKit's format. Numbers are indexes into its two lists, and a lowest layer's parent is -1. */
export interface CacheConfig {
  readonly layers: readonly (EngineLayer & { readonly parent: number })[];
  readonly records: readonly {
    readonly digest: string;
    readonly layers?: readonly { readonly layer: number; readonly createdAt?: string }[];
    readonly inputs?: readonly (readonly { readonly selector: string; readonly link: number }[])[];
  }[];
}

/** `results` gives keys' layers, lowest first. Equal arguments give equal text, in whatever order they were gathered. */
export function cacheConfigOf(graph: Graph<Digest>, results: ReadonlyMap<Digest, readonly EngineLayer[]>): CacheConfig {
  const keys = [...leadingTo(inOrder(graph), results.keys())].sort(([a], [b]) => compareText(a, b));
  const indexes = new Map(keys.map(([name], index) => [name, index]));
  const layers: CacheConfig["layers"][number][] = [];
  const places = new Map<string, number>();
  const stack = (parent: number, layer: EngineLayer): number => {
    const name = `${parent} ${layer.blob}`;
    const place = places.get(name) ?? layers.push({ ...layer, parent }) - 1;
    places.set(name, place);
    return place;
  };
  const records = keys.map(([name, { digest, inputs }]) => {
    const result = results.get(name);
    return {
      digest,
      layers: result && [{ layer: result.reduce(stack, -1), createdAt: result.at(-1)?.annotations.createdAt }],
      inputs: inputs.map((links) =>
        links.map(({ from, selector }) => ({ selector, link: indexes.get(from) as number })),
      ),
    };
  });
  return { layers, records };
}
