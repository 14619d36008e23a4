export interface Link<Id> {
  readonly from: Id;
  readonly selector: string;
}

/** A cache key. It is reached if, for each of its inputs, any one of that input's links is. */
export interface KeyNode<Id> {
  readonly digest: string;
  readonly inputs: readonly (readonly Link<Id>[])[];
}

export type Graph<Id> = ReadonlyMap<Id, KeyNode<Id>>;

/**
 * The keys that can be reached, each after those that it links to. Links to anything else are dropped, and so are links
 * that would close a cycle. Which ones those are depends on the graph's shape alone, and not on its ids or its order.
 */
export function inOrder<Id>(graph: Graph<Id>): Graph<Id> {
  const reachable = settle(graph, () => true);
  const pruned = new Map(
    [...graph].filter(([id]) => reachable.has(id)).map(([id, node]) => [id, linkedWithin(node, reachable)]),
  );
  return settle(pruned, (unsettledLinks) => unsettledLinks === 0);
}

/** Those of an ordered graph's keys that lead to a wanted one. */
export function leadingTo<Id>(ordered: Graph<Id>, wanted: Iterable<Id>): Graph<Id> {
  const needed = new Set(wanted);
  for (const [id, { inputs }] of [...ordered].reverse()) {
    if (needed.has(id)) for (const { from } of inputs.flat()) needed.add(from);
  }
  return new Map([...ordered].filter(([id]) => needed.has(id)));
}

interface Waiting<Id> {
  readonly id: Id;
  readonly node: KeyNode<Id>;
  readonly openInputs: Set<number>;
  unsettledLinks: number;
}

/** Settles keys in rounds: those that are reached and `isDue`, or if there are none, all that are reached. */
function settle<Id>(graph: Graph<Id>, isDue: (unsettledLinks: number) => boolean): Graph<Id> {
  const settled = new Map<Id, KeyNode<Id>>();
  const dependants = new Map<Id, [key: Waiting<Id>, input: number][]>();
  const [reached, due] = [new Set<Waiting<Id>>(), new Set<Waiting<Id>>()];
  const review = (key: Waiting<Id>): void => {
    if (key.openInputs.size > 0 || settled.has(key.id)) return;
    reached.add(key);
    if (isDue(key.unsettledLinks)) due.add(key);
  };
  for (const [id, node] of graph) {
    const key = { id, node, openInputs: new Set(node.inputs.keys()), unsettledLinks: node.inputs.flat().length };
    for (const [input, links] of node.inputs.entries()) {
      for (const { from } of links) {
        if (!dependants.has(from)) dependants.set(from, []);
        dependants.get(from)?.push([key, input]);
      }
    }
    review(key);
  }
  while (reached.size > 0) {
    const round = Array.from(due.size > 0 ? due : reached, (key) => [key, linkedWithin(key.node, settled)] as const);
    due.clear();
    for (const [key, node] of round) {
      reached.delete(key);
      settled.set(key.id, node);
    }
    for (const [key, input] of round.flatMap(([{ id }]) => dependants.get(id) ?? [])) {
      key.openInputs.delete(input);
      key.unsettledLinks--;
      review(key);
    }
  }
  return settled;
}

function linkedWithin<Id>({ digest, inputs }: KeyNode<Id>, graph: Graph<Id>): KeyNode<Id> {
  return { digest, inputs: inputs.map((links) => links.filter(({ from }) => graph.has(from))) };
}
