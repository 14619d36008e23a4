import { checkSubmission } from "../../apps/gateway/src/farm-api/submission.js";
import { leafOf } from "../farm/queries.js";

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at)).join(" ");
const chain = (depth) =>
  `{ container { ${times(depth, (at) => `withEnvVariable(name: "A", value: "${at}") {`)} envVariable(name: "A") ${"}".repeat(depth)} } }`;

/** The fields count though they are skipped, which spares the gateway the work. */
export const MULTIPLYING = `{ __schema { types { fields { type @skip(if: true) { ${times(10_000, (at) => `a${at}: name`)} } } } } }`;

export function queries(farm) {
  test("a pipeline 1,000 calls deep works", async () => {
    expect(leafOf((await farm.query(chain(1000))).data)).toBe("999");
  });

  const doubling = times(
    40,
    (at) =>
      `fragment F${at} on Container { a: withUser(name: "a") { ...F${at + 1} } b: withUser(name: "b") { ...F${at + 1} } }`,
  );
  const deepening = times(
    500,
    (at) => `fragment F${at} on Container { withoutUser { withoutUser { withoutUser { ...F${at + 1} } } } }`,
  );
  test.each([
    ["depth", chain(1300), "more than 1200 deep"],
    [
      "depth by fragments",
      `{ container { ...F0 } } ${deepening} fragment F500 on Container { user }`,
      "more than 1200 deep",
    ],
    ["aliases", `{ ${times(20_001, (at) => `a${at}: version`)} }`, "WINDROW_MAX_QUERY_FIELDS"],
    [
      "fragments that multiply",
      `{ container { ...F0 } } ${doubling} fragment F40 on Container { user }`,
      "WINDROW_MAX_QUERY_FIELDS",
    ],
    ["one field many times", `{ ${"version ".repeat(15_000)} }`, "repeats the field version"],
    ["comments", `${"#\n".repeat(500_000)} { version }`, "more than 400000 tokens"],
    ["operations", times(1001, (at) => `query Q${at} { version }`), "more than 1000 operations"],
    [
      "fragments side by side",
      `{ ${times(300, (at) => `...F${at}`)} } ${times(300, (at) => `fragment F${at} on Query { a${at}: version }`)}`,
      "too many fragments side by side",
    ],
    ["a secret's size", `{ setSecret(name: "s", plaintext: "${"x".repeat((1 << 20) + 1)}") { id } }`, "1048576 bytes"],
    ["a fragment within itself", "{ ...A } fragment A on Query { ...A }", "within itself"],
    ["fields that conflict", "{ a: version a: defaultPlatform }", "conflict"],
    ["lists that multiply", MULTIPLYING, "more than 2000000 values"],
    ["size", `{ version } #${"x".repeat(3 << 20)}`, "WINDROW_MAX_REQUEST"],
  ])("a query is refused for %s", async (_, query, message) => {
    expect((await farm.query(query)).errors[0].message).toContain(message);
  });

  test("a submission is refused for its size, or for its chain's length", () => {
    const check = (input) => () => checkSubmission(input, undefined, { team: "t" });
    expect(check({ query: " ".repeat(4 << 20) })).toThrow("4194304 characters at most");
    const call = { module: "host.invalid/a/b", function: "f", chain: Array(1000).fill({ function: "f" }) };
    expect(check({ call })).toThrow("1000 functions at most");
  });

  test("JSON is refused for its number of values, and the same marks in a string are text", async () => {
    const { errors } = await farm.query("{ version }", { a: Array(1_100_000).fill(0) });
    expect(errors[0].message).toContain("1000000 JSON values");
    const contents = JSON.stringify(`"${"#,".repeat(1_100_000)}`);
    expect((await farm.query(`{ file(name: "f", contents: ${contents}) { size } }`)).data.file.size).toBe(2_200_001);
  });
}
