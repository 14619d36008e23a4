import { Wishes } from "./wishes.js";
import { wishesIn } from "./wishes-in.js";

const body = (query, variables?) => JSON.stringify({ query, variables });

it.each([
  ['{ host { s: unixSocket(path: "a \\"b\\"") { id } } }', undefined, [["socket", 'a "b"']]],
  [
    'query ($p: String = "a", $q: String = "b") { unixSocket(path: $p) unixSocket(path: $q) }',
    { q: "c" },
    [
      ["socket", "a"],
      ["socket", "c"],
    ],
  ],
  [
    "{ host { ...F } } fragment F on Host { service(ports: { backend: 1, frontend: 2 }) }",
    undefined,
    [["address", "localhost", 1]],
  ],
  [
    'query ($ports: [PortForward!]!) { service(host: "db", ports: $ports) }',
    { ports: [{ backend: 1 }] },
    [["address", "db", 1]],
  ],
  ['{ secret(uri: """cmd://echo "a" b""") }', undefined, [["command", 'cmd://echo "a" b']]],
  ['{ git(url: "u") { id } }', undefined, [["socket", "/agent"]]],
  ['{ moduleSource(refString: "u") { id } }', undefined, [["socket", "/agent"]]],
  ['{ file(name: "up", contents: "{ unixSocket(path: \\"a\\") }") }', undefined, []],
  ["{ unixSocket(", undefined, []],
])("finds the wishes in %s", (query, variables, wishes) => {
  expect(wishesIn(body(query, variables), { SSH_AUTH_SOCK: "/agent" })).toEqual(wishes);
});

it("allows the very command that a query named, and repeats no other", async () => {
  const wishes = new Wishes();
  wishes.note("cmd: is not JSON");
  wishes.note(body(`{ secret(uri: "cmd://pass show a") { id } } # ${"-".repeat(5 << 20)}`));
  await wishes.check(["command", "cmd://pass show a"]);
  await expect(wishes.check(["command", "cmd://pass show"])).rejects.toThrow(
    /^the client refuses a secret's command: no query of this session names it$/,
  );
});
