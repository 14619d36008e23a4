import fc from "fast-check";
import { digestOf } from "#pipeline";
import { parseAsBuildKit } from "../../../test/support/buildkit-import.js";
import { cacheConfigOf } from "./cache-config.js";
import { nameKeys } from "./engine-keys.js";

const RUNS = { seed: 11, numRuns: 300 };
const [ROOTS, KEYS] = [3, 7];

/** Few digests, so that engines share keys. Links lead anywhere: round in cycles, to random keys and to unknown ones. */
const engine = fc.array(
  fc.record({
    operation: fc.nat(2),
    inputs: fc.array(fc.array(fc.tuple(fc.nat(ROOTS + KEYS), fc.nat(1)), { maxLength: 3 }), {
      minLength: 1,
      maxLength: 2,
    }),
    hasResult: fc.boolean(),
  }),
  { maxLength: KEYS },
);

const rootId = (number) => (number === 0 ? "random:0" : digestOf(`root ${number}`));
const selectorOf = (number) => (number ? digestOf("selector") : "");

function requestOf(keys, salt) {
  const idOf = (number) => (number < ROOTS ? rootId(number) : digestOf(`${salt} ${number}`).slice(-25));
  const result = (at) => ({ ID: `ref-${at}`, CreatedAt: "2024-04-01T00:00:00Z" });
  return {
    CacheKeys: keys.map(({ hasResult }, at) => ({ ID: idOf(ROOTS + at), Results: hasResult ? [result(at)] : [] })),
    Links: keys.flatMap(({ operation, inputs }, at) =>
      inputs.flatMap((links, Input) =>
        links.map(([from, selector]) => {
          const ends = { ID: idOf(ROOTS + at), LinkedID: idOf(from) };
          return { ...ends, Input, Digest: digestOf(`operation ${operation}`), Selector: selectorOf(selector) };
        }),
      ),
    ),
  };
}

/** Layers that results share, at the same and at different heights. */
function layersOf(name) {
  return Array.from(name.slice(-3), (digit) => {
    const blob = digestOf(String(parseInt(digit, 16) % 3));
    return { blob, annotations: { mediaType: "layer", diffID: digestOf(blob), size: 1 } };
  });
}

function merge(requests) {
  const named = requests.map(nameKeys);
  const results = named.flatMap(({ results }) => Array.from(results.keys(), (name) => [name, layersOf(name)]));
  return cacheConfigOf(new Map(named.flatMap(({ graph }) => [...graph])), new Map(results));
}

it("merges engines into one import, in which BuildKit finds each result that can be reached, and no other", () => {
  const finds = (keys, config) => {
    const imported = parseAsBuildKit(config);
    // For each of the engine's keys, the records that a solver would come to.
    const found = Array.from({ length: ROOTS + KEYS + 1 }, (_, at) =>
      imported.filter(({ digest }) => at < ROOTS && digest === rootId(at)),
    );
    const reached = new Set([1, 2]);
    for (let round = 0; round < KEYS; round++) {
      for (const [at, { operation, inputs }] of keys.entries()) {
        if (inputs.every((links) => links.some(([from]) => reached.has(from)))) reached.add(ROOTS + at);
        const follows = (record, links, input) =>
          links.some(([from, selector]) =>
            record.inputs[input]?.some(
              (link) => link.selector === selectorOf(selector) && found[from].includes(link.record),
            ),
          );
        found[ROOTS + at] = imported.filter(
          (record) =>
            record.digest === digestOf(`operation ${operation}`) &&
            inputs.every((links, input) => follows(record, links, input)),
        );
      }
    }
    for (const [name, ref] of nameKeys(requestOf(keys, "any")).results) {
      const at = ROOTS + Number(ref.slice("ref-".length));
      expect(reached).toContain(at);
      expect(found[at].map(({ result }) => result)).toContainEqual(layersOf(name).map(({ blob }) => blob));
    }
    for (const [at, { hasResult }] of keys.entries()) {
      if (hasResult && reached.has(ROOTS + at)) {
        expect(found[ROOTS + at].some(({ result }) => result)).toBe(true);
      }
    }
  };
  const property = fc.property(fc.array(engine, { maxLength: 3 }), (engines) => {
    // A last input with no links leaves no trace in a report.
    const reported = engines.map((keys) =>
      keys.map((key) => ({
        ...key,
        inputs: [...key.inputs.slice(0, -1), key.inputs.at(-1).length ? key.inputs.at(-1) : [[0, 0]]],
      })),
    );
    const config = merge(reported.map(requestOf));
    for (const keys of reported) finds(keys, config);
  });
  fc.assert(property, RUNS);
});

it("gives the same import whatever the engines' ids, and the order of engines, keys and links", () => {
  const property = fc.property(fc.array(engine, { maxLength: 3 }), (engines) => {
    const others = engines
      .map((keys, at) => requestOf(keys, `other ${at}`))
      .map(({ CacheKeys, Links }) => ({ CacheKeys: CacheKeys.toReversed(), Links: [...Links.toReversed(), ...Links] }));
    expect(merge(others.toReversed())).toEqual(merge(engines.map(requestOf)));
  });
  fc.assert(property, RUNS);
});

it("takes a chain of any depth", () => {
  const chain = Array.from({ length: 15_000 }, (_, at) => ({
    operation: 0,
    inputs: [[[ROOTS + at - 1, 0]]],
    hasResult: at === 14_999,
  }));
  expect(merge([requestOf(chain, "deep")]).records).toHaveLength(15_001);
});
