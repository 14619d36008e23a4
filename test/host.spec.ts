import { randomBytes, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { launch, sdkCommand, WINDROW } from "./support/cli-process.js";
import { IMAGE, QUICK_RUNTIME, useFarm } from "./support/farm.js";
import { readFiles, scratchFolders, writeFiles } from "./support/folders.js";

const folder = scratchFolders();
const farm = useFarm({ workers: 1, runtime: QUICK_RUNTIME });

async function run(cwd, pipeline, { env = {} } = {}) {
  const command = [WINDROW, "run", "--", ...sdkCommand(pipeline, IMAGE)];
  const { status, stdout, stderr } = await launch(command, { cwd, env: { ...farm.clientEnv(), ...env } }).ended;
  if (status !== 0) throw new Error(stderr);
  return { result: JSON.parse(stdout), stderr };
}

const uploadedBytes = () => farm.metric("windrow_upload_bytes_total");

it("brings host folders and files into a container, filtered as asked", async () => {
  const cwd = folder({
    ".git/HEAD": "",
    ".gitignore": "*.log\r\n",
    "app/main.sh": "#!/bin/sh\necho ran",
    "app/debug.log": "",
    "app/docs/é.md": "words",
    "app/link": "-> main.sh",
    "app/empty/": "",
  });
  fs.chmodSync(join(cwd, "app/main.sh"), 0o755);
  const { result } = await run(cwd, async (dag, image) => {
    const shell = (options, script) =>
      dag
        .container()
        .from(image)
        .withDirectory("/src", dag.host().directory("app", options))
        .withWorkdir("/src")
        .withExec(["sh", "-c", script])
        .stdout();
    const names = async (options) => (await shell(options, "find * | sort")).trim().split("\n");
    return {
      all: await names({}),
      included: await names({ include: ["**/*.md"] }),
      excluded: await names({ exclude: ["docs", "*.sh"] }),
      tracked: await names({ gitignore: true }),
      output: await shell({}, "./link"),
      file: await dag.host().file("app/docs/é.md").contents(),
      missing: await dag
        .host()
        .directory("nowhere")
        .entries()
        .catch((error) => error.message),
    };
  });
  expect(result).toEqual({
    all: ["debug.log", "docs", "docs/é.md", "empty", "link", "main.sh"],
    included: ["docs", "docs/é.md"],
    excluded: ["debug.log", "empty", "link"],
    tracked: ["docs", "docs/é.md", "empty", "link", "main.sh"],
    output: "ran\n",
    file: "words",
    missing: expect.stringContaining(`"${cwd}/nowhere" on the host: no such file or directory`),
  });
});

it("uploads only the content that the farm lacks", async () => {
  const big = randomBytes(3 << 20);
  const cwd = folder({ big, small: randomUUID() });
  const cost = async (from) => {
    const before = await uploadedBytes();
    const { result } = await run(from, (dag) => dag.host().directory(".").file("small").contents());
    expect(result).toBe(fs.readFileSync(join(from, "small"), "utf8"));
    return (await uploadedBytes()) - before;
  };
  expect(await cost(cwd)).toBeGreaterThanOrEqual(big.length);
  expect(await cost(cwd)).toBe(0);

  writeFiles(cwd, { small: randomUUID() });
  const changed = await cost(cwd);
  expect(changed).toBeGreaterThan(0);
  expect(changed).toBeLessThan(4096);
  expect(await cost(folder({ renamed: big, small: fs.readFileSync(join(cwd, "small")) }))).toBe(0);
});

it("exports what a container made, and nothing outside the target", async () => {
  const cwd = folder({
    "merged/old": "0",
    "merged/bin": "-> ../outside",
    "wiped/old": "0",
    "outside/": "",
    "into/": "",
  });
  const { result } = await run(cwd, async (dag, image) => {
    const script = "mkdir -p /out/bin; cd /out; printf 1 > bin/a; chmod 751 bin/a; ln bin/a b; ln -s /etc/passwd c";
    const out = dag.container().from(image).withExec(["sh", "-c", script]).directory("/out");
    return [
      await out.export("merged"),
      await out.export("wiped", { wipe: true }),
      await out.file("b").export("deep/copy"),
      await out.file("b").export("into", { allowParentDirPath: true }),
      await out
        .file("b")
        .export("into")
        .catch((error) => error.message),
    ];
  });
  expect(result).toEqual([
    ...["merged", "wiped", "deep/copy", "into/b"].map((path) => join(cwd, path)),
    expect.stringContaining("is a directory"),
  ]);
  const made = { "bin/a": "1", b: "1", c: "-> /etc/passwd" };
  expect(readFiles(join(cwd, "merged"))).toEqual({ ...made, old: "0" });
  expect(readFiles(join(cwd, "wiped"))).toEqual(made);
  expect(readFiles(cwd)).toMatchObject({ "outside/": "", "deep/copy": "1", "into/b": "1" });
  expect(fs.statSync(join(cwd, "wiped/b"))).toMatchObject({ mode: 0o100751, nlink: 2 });
});

it("gives steps env:// and file:// secrets, and shows neither", async () => {
  const [fromVariable, fromFile] = [randomUUID(), randomUUID()];
  const home = folder({ key: `${fromFile}\n` });
  const pipeline = async (dag, image) => {
    const base = dag.container().from(image);
    const failure = (uri) =>
      base
        .withSecretVariable("A", dag.secret(uri))
        .withExec(["true"])
        .sync()
        .catch((error) => error.message);
    const printed = await base
      .withSecretVariable("A", dag.secret("env://SOME_KEY"))
      .withMountedSecret("/key", dag.secret("file://~/key"))
      .withExec(["sh", "-c", "echo $A; cat /key; echo; echo $A | tr a-f A-F; wc -c < /key"])
      .stdout();
    return [printed, await failure("env://UNSET_KEY"), await failure("file://gone")];
  };
  const { result, stderr } = await run(folder(), pipeline, { env: { SOME_KEY: fromVariable, HOME: home } });
  expect(result[0].split(/\n+/)).toEqual(["***", "***", fromVariable.toUpperCase(), "37", ""]);
  expect(result.slice(1)).toEqual([
    expect.stringContaining('"UNSET_KEY" is not set'),
    expect.stringContaining("no such file"),
  ]);
  for (const plaintext of [fromVariable, fromFile]) expect(stderr).not.toContain(plaintext);
});

it("runs a cmd:// secret's command on the client, once, and repeats neither it nor its output", async () => {
  const key = randomUUID();
  const cwd = folder({ key });
  const { result, stderr } = await run(cwd, async (dag, image) => {
    const print = (uri, script) =>
      dag
        .container()
        .from(image)
        .withSecretVariable("A", dag.secret(uri))
        .withExec(["sh", "-c", script])
        .stdout()
        .catch((error) => error.response.errors[0].message);
    const uri = "cmd://echo ran >> runs; cat key; cat key >&2";
    return [
      await print(uri, "echo $A"),
      await print(uri, "echo $A | tr a-f A-F"),
      await print("cmd://cat key; cat key >&2; exit 3", "true"),
      await print("cmd://head -c 2000000 /dev/zero", "true"),
    ];
  });
  expect(result).toEqual([
    "***\n",
    `${key.toUpperCase()}\n`,
    "failed to run secret command: it exited with status 3",
    "failed to run secret command: it wrote more than 1 MiB",
  ]);
  expect(readFiles(cwd).runs).toBe("ran\n");
  for (const text of [key, "cat key"]) expect(stderr).not.toContain(text);
});

it("finds a name in the working folder or above it, once unless noCache is set", async () => {
  const top = folder({
    both: "top",
    top: "",
    "a/both": "near",
    "a/dir/": "",
    "a/b/here": "-> gone",
    "a/b/c/below": "",
  });
  const { dag, close } = await farm.session({ cwd: join(top, "a/b") });
  const late = randomUUID();
  const names = ["here", "both", "top", "dir", "a/dir", "below", "both/beneath", late];
  const found = await Promise.all(names.map((name) => dag.host().findUp(name)));
  expect(found).toEqual(["here", "../both", "../../top", "../dir", "../dir", null, null, null]);
  expect(await dag.host().file(found[1]).contents()).toBe("near");
  writeFiles(top, { [late]: "" });
  expect(await dag.host().findUp(late)).toBeNull();
  expect(await dag.host().findUp(late, { noCache: true })).toBe(`../../${late}`);
  await close();
});

it.each([
  '{ host { findUp(name: "a") } }',
  '{ host { unixSocket(path: "a") { id } } }',
  '{ secret(uri: "cmd://echo hunter2") { plaintext } }',
])("refuses %s with no client", async (query) => {
  const [{ message }] = (await farm.query(query)).errors;
  expect(message).toContain("needs a client's machine");
  expect(message).not.toContain("hunter2");
});

it("serves an SDK that starts the CLI itself", async () => {
  const env = { ...farm.clientEnv(), _EXPERIMENTAL_DAGGER_CLI_BIN: WINDROW };
  const command = sdkCommand((dag) => dag.host().file("note").contents());
  expect(await launch(command, { cwd: folder({ note: "hello" }), env }).ended).toMatchObject({
    status: 0,
    stdout: '"hello"\n',
  });
});
