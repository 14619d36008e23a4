import fc from "fast-check";
import { buildSchema, execute, parse, validate } from "graphql";
import { Chain } from "./chain.js";

const schema = buildSchema(`
  enum Way { NOW LATER THROW REJECT ERROR NULL NOTHING }
  input Pair { name: String!, value: Int = 3 }
  interface Named { plain: String! }
  type Query { next(way: Way = NOW, words: [String!] = ["a"], pair: Pair): Thing! }
  type Mutation { next: Thing! }
  type Thing implements Named {
    next(way: Way = NOW, words: [String!] = ["a"], pair: Pair): Thing!
    text(way: Way = NOW): String!
    number(way: Way = NOW): Int!
    plain: String!
    maybe: Thing
    many: [Thing!]!
    named: Named!
  }
`);

const WAYS = {
  NOW: (value) => value,
  LATER: async (value) => value,
  THROW: () => {
    throw Object.assign(new Error("thrown"), { extensions: { kept: true } });
  },
  REJECT: () => Promise.reject("not even an error"),
  ERROR: async () => new Error("returned"),
  NULL: () => null,
  NOTHING: async () => undefined,
};

const noting =
  (make) =>
  (source, args, calls, { fieldName, fieldNodes, parentType, returnType, path }) => {
    calls.push(JSON.stringify([source, args, fieldName, fieldNodes[0].loc, parentType, returnType, path]));
    return WAYS[args.way](make(source));
  };
const next = noting((source) => ({ plain: `${source?.plain ?? ""}x` }));
const { Query, Thing } = schema.getTypeMap();
Query.getFields().next.resolve = Thing.getFields().next.resolve = next;
Thing.getFields().text.resolve = noting(({ plain }) => plain.length);
Thing.getFields().number.resolve = noting(({ plain }) => (plain.length % 2 ? plain.length : "not a number"));

function chainOf(query) {
  const document = parse(query);
  expect(validate(schema, document)).toEqual([]);
  return { document, chain: Chain.of(schema, document) };
}

const alias = fc.constantFrom("", "", "other: ", "__proto__: ", "constructor: ");
const way = fc.oneof(
  { weight: 8, arbitrary: fc.constantFrom("NOW", "LATER") },
  { weight: 1, arbitrary: fc.constantFrom(...Object.keys(WAYS)) },
);
const more = fc.constantFrom("", 'words: "one"', 'words: ["b", "\\u00e9"]', "words: null", 'pair: { name: "n" }');
const link = fc.tuple(alias, way, more).map(([name, how, rest]) => `${name}next(way: ${how} ${rest})`);
const leaf = fc.oneof(
  fc.constant("plain"),
  fc.tuple(alias, fc.constantFrom("text", "number"), way).map(([name, field, how]) => `${name}${field}(way: ${how})`),
);

test("a chain makes the calls and gives the result that graphql-js does, each time that it runs", async () => {
  const seen = { data: 0, errors: 0 };
  const property = fc.asyncProperty(fc.array(link, { minLength: 1, maxLength: 8 }), leaf, async (links, last) => {
    const { document, chain } = chainOf(`{ ${[...links, last].join(" {\n")} ${"}".repeat(links.length)} }`);
    const expectedCalls = [];
    const expected = await execute({ schema, document, contextValue: expectedCalls });
    seen[expected.errors ? "errors" : "data"]++;
    for (const calls of [[], []]) {
      const { data, errors } = await chain.run(calls);
      expect(JSON.stringify([data, errors])).toBe(JSON.stringify([expected.data, expected.errors]));
      expect(errors?.[0].originalError.message).toBe(expected.errors?.[0].originalError.message);
      expect(calls).toEqual(expectedCalls);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
  expect(Math.min(seen.data, seen.errors)).toBeGreaterThan(50);
});

test.each([
  "{ next { plain text } }",
  "{ next { plain } next { plain } }",
  "{ next { maybe { plain } } }",
  "{ next { many { plain } } }",
  "{ next { named { plain } } }",
  "{ next { __typename } }",
  "{ next { plain @skip(if: true) } }",
  "{ next { ... on Thing { plain } } }",
  "{ next { ...F } } fragment F on Thing { plain }",
  "query ($way: Way) { next(way: $way) { plain } }",
  "query A { next { plain } } query B { next { text } }",
  "mutation { next { plain } }",
])("%s is left to graphql-js", (query) => {
  expect(chainOf(query).chain).toBeUndefined();
});
