import { compareText, type Digest, digestOf, isDigest } from "#pipeline";
import { type Graph, inOrder, type KeyNode, leadingTo, type Link } from "./graph.js";
import type { RecordsRequest } from "./messages.js";

export interface EngineKeys {
  /** The keys that lead to a result, under names that are the same for every engine. */
  readonly graph: Graph<Digest>;
  /** For each key that has results, the engine's own id for the newest. */
  readonly results: ReadonlyMap<Digest, string>;
}

/** An engine's ids are random, except those of roots. So a key is named by its digest and by the names of its inputs. */
export function nameKeys(request: RecordsRequest): EngineKeys {
  const names = new Map<string, Digest>();
  const graph = new Map<Digest, KeyNode<Digest>>();
  for (const [id, { digest, inputs }] of inOrder(graphOf(request))) {
    const rename = ({ from, selector }: Link<string>): Link<Digest> => ({ from: names.get(from) as Digest, selector });
    const node = { digest, inputs: inputs.map((links) => sortedSet(links.map(rename))) };
    const name = digestOf(JSON.stringify(node));
    names.set(id, name);
    graph.set(name, node);
  }
  const oldestFirst = request.CacheKeys.flatMap(({ ID, Results }) => {
    const name = names.get(ID);
    return name ? Results.map((result) => ({ name, id: result.ID, at: Date.parse(result.CreatedAt) })) : [];
  }).sort((a, b) => a.at - b.at || compareText(a.id, b.id));
  const results = new Map(oldestFirst.map(({ name, id }) => [name, id]));
  return { graph: leadingTo(graph, results.keys()), results };
}

/** Leaves out keys that no other run can come by, as BuildKit's `random:` ones, and keys that contradict themselves. */
function graphOf({ CacheKeys, Links }: RecordsRequest): Graph<string> {
  const linked = new Map<string, { digests: Set<string>; inputs: Map<number, Link<string>[]> }>();
  for (const { ID, LinkedID, Input, Digest, Selector } of Links) {
    const key = linked.get(ID) ?? { digests: new Set(), inputs: new Map<number, Link<string>[]>() };
    linked.set(ID, key);
    key.digests.add(Digest);
    if (!key.inputs.has(Input)) key.inputs.set(Input, []);
    key.inputs.get(Input)?.push({ from: LinkedID, selector: Selector });
  }
  const graph = new Map<string, KeyNode<string>>();
  for (const id of [...CacheKeys.map(({ ID }) => ID), ...Links.map(({ LinkedID }) => LinkedID)]) {
    if (isDigest(id) && !linked.has(id)) graph.set(id, { digest: id, inputs: [] });
  }
  for (const [id, { digests, inputs }] of linked) {
    const [digest = ""] = digests;
    if (digests.size > 1 || !isDigest(digest)) continue;
    // A gap in the numbers leaves an input with no links, so the key is never reached.
    graph.set(id, { digest, inputs: Array.from({ length: inputs.size }, (_, input) => inputs.get(input) ?? []) });
  }
  return graph;
}

function sortedSet(links: readonly Link<Digest>[]): Link<Digest>[] {
  const byText = new Map(links.map((link) => [link.from + link.selector, link]));
  return [...byText].sort(([a], [b]) => compareText(a, b)).map(([, link]) => link);
}
