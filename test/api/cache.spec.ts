import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { IMAGE, unique } from "../support/farm.js";
import { RANDOM, sh, useApi } from "./api.js";

const api = useApi({ gateways: 2 });

describe("IDs", () => {
  it("loads each type by node and by its own field, on another gateway", async () => {
    const { dag, base, farm } = api;
    const values = [
      ["Container", base.withUser("builder"), "user", "builder"],
      ["Directory", api.tree({ a: "" }), "entries", ["a"]],
      ["File", dag.file("f", "text"), "contents", "text"],
      ["Secret", dag.setSecret("token", "value"), "name", "token"],
      ["EnvVariable", (await base.envVariables())[0], "name", "PATH"],
      ["Label", (await base.withLabel("a", "b").labels())[0], "value", "b"],
      ["Host", dag.host(), "__typename", "Host"],
    ];
    for (const [type, value, field, expected] of values) {
      const id = await value.id();
      const query = `query ($a: ID!, $b: ${type}ID!) {
        node(id: $a) { id ... on ${type} { ${field} } } loaded: load${type}FromID(id: $b) { ${field} } }`;
      expect(await farm.query(query, { a: id, b: id }, { gateway: 1 })).toEqual({
        data: { node: { id, [field]: expected }, loaded: { [field]: expected } },
      });
    }
  });

  it("gives equal values one ID, which outlives its session", async () => {
    const { result: id } = await api.inSession(({ base }) => sh(base, "echo later").id(), { gateway: 1 });
    expect(await sh(api.base, "echo later").id()).toBe(id);
    expect(await api.dag.loadContainerFromID(id).stdout()).toBe("later\n");
  });
});

describe("a long chain", () => {
  const chain = (length, link) => Array.from({ length }).reduce((sofar, _, at) => link(sofar, at), api.base);

  it("may be 1,000 calls deep", async () => {
    const deep = chain(1000, (container, at) =>
      at % 10 === 0 ? container.withNewFile(`/f/${at}`, "x") : container.withEnvVariable("LAST", `${at}`),
    );
    const ran = sh(deep, "echo $LAST $(ls /f | wc -l)");
    expect(await ran.stdout()).toBe("999 100\n");
    const { data } = await api.farm.query(
      `{ loadContainerFromID(id: "${await ran.id()}") { stdout } }`,
      {},
      { gateway: 1 },
    );
    expect(data.loadContainerFromID.stdout).toBe("999 100\n");
  });

  it.each([1300, 20_000])("is refused at %d calls, with the way out", async (depth) => {
    const query = `{ container { ${"withoutUser { ".repeat(depth)} user ${"}".repeat(depth)} } }`;
    expect((await api.farm.query(query)).errors[0].message).toContain("split the chain with sync or id");
  });
});

describe("what a key covers", () => {
  it.each([
    ["withFile", (built) => api.base.withFile("/in/app", built.file("/out/app"))],
    ["withDirectory", (built) => api.base.withDirectory("/in", built.directory("/out"))],
    ["withMountedFile", (built) => api.base.withMountedFile("/in/app", built.file("/out/app"))],
    ["withMountedDirectory", (built) => api.base.withMountedDirectory("/in", built.directory("/out"))],
    ["a filter", (built) => api.base.withDirectory("/in", built.rootfs(), { include: ["out/app"] })],
  ])("stops at %s when a rebuild yields the same artifact", async (_name, take) => {
    const test = (artifact, year) => {
      const script = `mkdir /out; echo ${artifact} >/out/app; touch -t ${year}01010000 /out/app; ${RANDOM} >/noise`;
      return sh(take(sh(api.base, script)), RANDOM).stdout();
    };
    const first = await test("same", 2001);
    expect(await test("same", 2002)).toBe(first);
    expect(await test("other", 2001)).not.toBe(first);
  });

  it("misses for each thing that a command can see, and for nothing else", async () => {
    const { base, dag } = api;
    const run = (container, options?) => sh(container, RANDOM, options).stdout();
    const containers = [
      base,
      base.withEnvVariable("A", "1"),
      base.withEnvVariable("A", "2"),
      base.withUser("builder"),
      base.withWorkdir("/tmp"),
      base.withExec(["true"]),
      base.withMountedTemp("/m"),
      base.withMountedDirectory("/m", dag.directory()),
      base.withMountedDirectory("/m", dag.directory(), { readOnly: true }),
    ];
    const options = [{ stdin: "a" }, { stdin: "b" }, { noInit: true }, { expect: "ANY" }, { redirectStdout: "/o" }];
    const outputs = await Promise.all([
      ...containers.map((each) => run(each)),
      ...options.map((each) => run(base, each)),
    ]);
    expect(new Set(outputs).size).toBe(outputs.length);
    expect(await run(base.withLabel("a", "b").withEntrypoint(["unused"]))).toBe(outputs[0]);
  });
});

describe.each([
  ["deleted", (path) => rmSync(path)],
  ["overwritten", (path) => writeFileSync(path, readFileSync(path).reverse())],
  ["cut short", (path) => writeFileSync(path, readFileSync(path).subarray(0, 20))],
])("a record whose blobs were %s", (_how, harm) => {
  const blobs = () =>
    readdirSync(api.farm.store, { recursive: true })
      .filter((path) => /[0-9a-f]{64}$/.test(path))
      .map((path) => join(api.farm.store, path));

  it("is built again, for a read and for a step on top of it", async () => {
    const { farm } = api;
    await sh(api.base, "true").sync();
    const before = new Set(blobs());
    const make = (mark) => `withExec(args: ["sh", "-c", "yes ${mark} | head -n 3000 | tee /big"])`;
    const ask = async (mark, rest) => {
      const { data, errors } = await farm.query(
        `{ container { from(address: "${IMAGE}") { made: ${make(mark)} { ${rest} } } } }`,
      );
      expect(errors).toBeUndefined();
      return data.container.from.made;
    };
    const marks = [unique(), unique(), unique(), unique()];
    for (const mark of marks) await ask(mark, "exitCode");
    for (const path of blobs()) if (!before.has(path)) harm(path);
    // A new worker has no copy of its own.
    await farm.workers.pop().stop();
    await farm.addWorker(`worker-${unique()}`);

    expect((await ask(marks[0], "stdout")).stdout).toBe(`${marks[0]}\n`.repeat(3000));
    expect(await ask(marks[1], 'file(path: "/big") { contents(limitLines: 1) }')).toEqual({
      file: { contents: `${marks[1]}\n` },
    });
    expect(await ask(marks[2], 'withExec(args: ["uniq", "/big"]) { stdout }')).toEqual({
      withExec: { stdout: `${marks[2]}\n` },
    });
    expect(
      await ask(marks[3], 'withNewFile(path: "/x", contents: "") { withExec(args: ["uniq", "/big"]) { stdout } }'),
    ).toEqual({
      withNewFile: { withExec: { stdout: `${marks[3]}\n` } },
    });
  });
});
