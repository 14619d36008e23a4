import fc from "fast-check";
import { containerExec, containers, digestOf, directories, inlineBytes, makeKey, NO_FILTER } from "./index.js";

const RUNS = { seed: 1, numRuns: 100 };
const KEEP = { owner: "" };

/** A source's content is its path's last name, however the tree around it was made. */
function contextOf(team = "default") {
  const context = {
    team,
    keyOf: async (step) => (await makeKey(step, context)).key,
    contentOf: async ({ path }) => digestOf(path.split("/").at(-1)),
    identityOf: async (secret) => secret.cacheKey,
  };
  return context;
}
const keyed = (value, team?) => makeKey((value.root ?? value.tree).step, contextOf(team));
const keyOf = async (value, team?) => (await keyed(value, team)).key;

const config = containers.scratch("linux/amd64").config;
const image = {
  registry: "r.test",
  repository: "a",
  reference: "r.test/a:1",
  platform: "linux/amd64",
  layers: [],
  config,
  manifest: digestOf("manifest"),
};
const pulled = (change = {}) => containers.from(containers.scratch("linux/amd64"), { ...image, ...change });
const defaults = { ...containerExec.DEFAULT_OPTIONS, args: ["make"] };
const exec = (container = pulled(), options = {}) => containerExec.withExec(container, { ...defaults, ...options });
const secret = (cacheKey, handle = "handle-1") => ({
  type: "Secret",
  handle,
  name: handle,
  uri: `env://${handle}`,
  cacheKey,
});
const text = (contents) => inlineBytes(Buffer.from(contents));
const written = (contents, path = "a", attributes = KEEP) =>
  directories.withNewFile(directories.empty(), path, text(contents), attributes);
const output = (container, path) => ({ type: "Directory", tree: container.root, path });
const copied = (source, filter = NO_FILTER) =>
  directories.withDirectory(directories.empty(), "in", source, filter, KEEP);
const mounting = (...mounts) => exec({ ...pulled(), mounts });

test("the format is pinned: a change here needs a new KEY_FORMAT", async () => {
  const full = exec(containers.withSecretVariable(containers.withEnvVariable(exec(), "A", "1"), "S", secret("k")), {
    stdin: text("in"),
  });
  const values = [
    pulled(),
    full,
    written("x"),
    copied(written("x")),
    mounting({ kind: "temp", target: "/t", size: 1 }),
  ];
  expect(await Promise.all(values.map((value) => keyOf(value)))).toEqual([
    "sha256:6d209fd37c4e2953e78759a5c011b9cab43a65512aa0c73f7616ff444690210d",
    "sha256:6b22c796b44ee6b5ebd30d5a043a4e92eacb59f0728cc174095f494abd072a35",
    "sha256:557636950f16ddd88eb96c333109b5b9dc70dfe968c706ed1248a1c3ac975243",
    "sha256:8931adc089927d6977163183c01bcaa342c4daa603ce81cb6791bd6e1ff64e4e",
    "sha256:b378f1df49243d9b51dd637f0cb4c146c02ca6b8ecb835037cdd6fc6b81ae554",
  ]);
});

test("all that can change a result changes the key", async () => {
  const folder = { kind: "directory", target: "/m", tree: written("x").tree, readOnly: false };
  const secretFile = { kind: "secret", target: "/m", secret: secret("k"), owner: "", mode: 0o400 };
  const values = [
    pulled(),
    pulled({ manifest: digestOf("other") }),
    pulled({ platform: "linux/arm64" }),
    exec(),
    exec(exec()),
    exec(pulled({ manifest: digestOf("other") })),
    exec({ ...pulled(), platform: "linux/arm64" }),
    ...[
      { args: ["a", "b"] },
      { args: ["b", "a"] },
      { args: ["a b"] },
      { expect: "ANY" },
      { noInit: true },
      { stdin: text("1") },
      { stdin: text("2") },
      { redirectStdin: "f" },
      { redirectStdout: "f" },
      { redirectStderr: "f" },
    ].map((options) => exec(pulled(), options)),
    ...[{ user: "u" }, { workdir: "/w" }, { env: [["A", "1"]] }, { env: [["A", ""]] }].map((change) =>
      exec(containers.withConfig(pulled(), change)),
    ),
    ...["k", "l"].map((key) => exec(containers.withSecretVariable(pulled(), "A", secret(key)))),
    ...[{}, { target: "/n" }, { readOnly: true }, { kind: "file" }, { tree: written("y").tree }].map((change) =>
      mounting({ ...folder, ...change }),
    ),
    ...[{}, { mode: 0o444 }, { owner: "u" }, { secret: secret("l") }].map((change) =>
      mounting({ ...secretFile, ...change }),
    ),
    written("x"),
    written("y"),
    written("x", "b"),
    written("x", "a", { owner: "1" }),
    written("x", "a", { owner: "", permissions: 0o600 }),
    directories.without(written("x"), ["a"]),
    directories.without(written("x"), ["b"]),
    copied(output(exec(), "/one")),
    copied(output(exec(), "/two")),
  ];
  const keys = await Promise.all([...values.map((value) => keyOf(value)), keyOf(pulled(), "other")]);
  expect(new Set(keys).size).toBe(keys.length);
});

test("the order of variables and of unrelated mounts means nothing", () =>
  fc.assert(
    fc.asyncProperty(fc.uniqueArray(fc.stringMatching(/^\w{1,4}$/)), async (names) => {
      const build = (order) =>
        exec({
          ...containers.withConfig(pulled(), { env: order.map((name) => [name, name]) }),
          secretEnv: order.map((name) => [`S${name}`, secret(name)]),
          mounts: order.map((name) => ({ kind: "temp", target: `/${name}` })),
        });
      expect(await keyOf(build(names.toReversed()))).toBe(await keyOf(build(names)));
    }),
    RUNS,
  ));

test("what is copied in enters by content, and a parent by its key", async () => {
  const [first, second] = ["gcc", "clang"].map((name) => output(exec(pulled(), { args: [name] }), "/out"));
  expect(await keyOf(copied(first))).toBe(await keyOf(copied(second, { ...NO_FILTER, exclude: ["unmatched"] })));
  expect(await keyOf(directories.without(first, ["a"]))).not.toBe(await keyOf(directories.without(second, ["a"])));
});

test("an earlier exec counts even when its root has been replaced", async () => {
  expect(await keyOf(exec({ ...exec(), root: pulled().root }))).not.toBe(await keyOf(exec()));
});

test("an image enters by its digest, without its name or credentials", async () => {
  const signedIn = {
    ...containers.scratch("linux/amd64"),
    registryAuth: [["r.test", { username: "u", secret: secret("k") }]],
  };
  expect(await keyOf(containers.from(signedIn, { ...image, reference: "r.test/a:2" }))).toBe(await keyOf(pulled()));
});

test("a secret enters by its identity alone", async () => {
  const [first, second] = await Promise.all(
    ["handle-1", "handle-2"].map((handle) =>
      keyed(exec(containers.withSecretVariable(pulled(), "S", secret("k", handle)))),
    ),
  );
  expect(first).toEqual(second);
  expect(first.inputs).not.toContain("handle");
});

test("volatile variables and labels stay out", async () => {
  const container = containers.withConfig(containers.withVolatileVariable(pulled(), "RUN", "7"), {
    labels: [["a", "b"]],
  });
  expect(await keyOf(exec(exec(container)))).toBe(await keyOf(exec(exec())));
});

test("the inputs are readable, and are what was hashed", async () => {
  const { key, inputs } = await keyed(exec());
  expect(digestOf(inputs)).toBe(key);
  expect(JSON.parse(inputs)).toMatchObject({
    kind: "exec",
    format: 1,
    team: "default",
    args: ["make"],
    root: { step: await keyOf(pulled()) },
  });
});

test("the keys of format 1 stay as they are, since stored records go by them", async () => {
  const prepared = containers.withSecretVariable(containers.withEnvVariable(exec(), "A", 'é"\n'), "S", secret("k"));
  const streams = { stdin: text("in"), redirectStdout: "/o", redirectStderr: "/e" };
  const rights = { insecureRootCapabilities: true, experimentalPrivilegedNesting: true, noNetwork: true };
  const values = [pulled(), exec(), exec(prepared, { ...streams, ...rights }), written("text")];
  expect(await Promise.all(values.map((value) => keyOf(value)))).toEqual([
    "sha256:6d209fd37c4e2953e78759a5c011b9cab43a65512aa0c73f7616ff444690210d",
    "sha256:51376537e30a753b005ae29a140a3cfb10216bb091b97e3a8d074f24c451390b",
    "sha256:918e91b3a4239506409893567c7eac13b38a29570100415c2e0b0d92d4673210",
    "sha256:183f9e4cd3f4987f989b9012572992eadb278683b7591621c564951cf2c495f6",
  ]);
});
