// One table of cases, for the module `probe` in each language. Each has the next as a dependency, in LANGUAGES' order.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gitIn } from "../sources/git-servers.js";
import { unique, until } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";
import { goCases } from "./go-cases.js";
import { startGoProxy } from "./go-proxy.js";
import { GO_IMAGE, goSettings } from "./go-support.js";
import { bridgeAddress, idOf, replaceIn, serving } from "./lab.js";
import { pythonCases } from "./python-cases.js";
import { PYTHON_IMAGE, startPython } from "./python-support.js";
import { useModuleFarm } from "./typescript-support.js";

const SOURCES = { go: "main.go", python: "src/probe/main.py", typescript: "src/index.ts" };
const LANGUAGES = Object.keys(SOURCES);

const folder = scratchFolders();
const [project, wheels] = [folder(), folder()];
/** Two sessions for each language, which serve its module. */
const sessions = {};
let index, proxy, plain;

beforeAll(async () => {
  cpSync(fileURLToPath(new URL("conformance", import.meta.url)), project, { recursive: true });
  gitIn(project, "init", "-q");
  [index, proxy] = await Promise.all([startPython([wheels]), startGoProxy(await bridgeAddress()), goSettings()]);
  Object.assign(farm.options.env, proxy.settings, { WINDROW_PYTHON_INDEX: index.url });
});
afterAll(() => Promise.all([index?.stop(), proxy?.stop()]));

// Named here, so that the farm asks no public registry even if the images could not be made.
const farm = useModuleFarm({ env: { WINDROW_RUNTIME_IMAGE_GO: GO_IMAGE, WINDROW_RUNTIME_IMAGE_PYTHON: PYTHON_IMAGE } });

const calls = () => farm.metric("windrow_steps_total", { kind: "call", outcome: "executed" });

/** Why the module at a path, or one that has these files, does not load. */
async function refusalOf(module) {
  const { dag } = await (plain ??= farm.session());
  const loading = dag
    .moduleSource(typeof module === "string" ? module : folder(module))
    .asModule()
    .serve();
  return loading.then(
    () => "it loaded",
    ({ message }) => message,
  );
}

async function sessionsOf(language) {
  return (sessions[language] ??= [await probing(language), await probing(language)]);
}

async function probing(language) {
  const session = await serving(farm, project, undefined, { HOST_ONLY: "on the host" });
  await session.dag.moduleSource(language).asModule().serve();
  return { ...session, probe: (selection) => session.ask(`{ probe { ${selection} } }`) };
}

describe.each(LANGUAGES)("a module in %s", (language) => {
  let me, mate;
  // The first language's module has the others as dependencies, so this prepares all three runtimes.
  beforeAll(async () => {
    [me, mate] = await sessionsOf(language);
  }, 600_000);

  test.each([
    ["a field with the constructor's default", "label", "plain"],
    ["a default argument", "greet", "plain world"],
    ["numbers, booleans and lists", 'mix(count: 1, loud: true, words: ["a", "é\\""])', '2 loud a+é" none'],
    ["an optional argument", 'mix(count: -1, loud: false, words: [], extraNote: "n")', "0 quiet  n"],
    ["an enum", "flip(speed: SLOW)", "FAST"],
    ["a default path, less what it ignores", "listing", ["kept.txt"]],
    ["root's rights, an empty folder and none of the host's variables", "sandbox", "0 0 unset"],
    [
      "objects that keep their private state",
      'tickets(code: "x") { seat show }',
      [1, 2].map((seat) => ({ seat, show: `x-${seat}` })),
    ],
  ])("has %s", async (_what, selection, expected) => {
    expect(await me.probe(selection)).toEqual(expected);
  });

  test("takes an object that its constructor made, for an interface", async () => {
    const greeter = await me.ask('{ probe(label: "dear") { id } }');
    expect(await me.probe(`welcome(greeter: "${greeter}")`)).toBe("dear guest");
  });

  test("describes itself, and shows no private field", async () => {
    const { main, ticket } = await me.request(`{
      main: __type(name: "Probe") { fields { name description args { description defaultValue } } }
      ticket: __type(name: "ProbeTicket") { fields { name } }
    }`);
    const args = [{ description: "Whom to greet.", defaultValue: '"world"' }];
    expect(main.fields).toContainEqual({ name: "greet", description: "Greets someone.", args });
    expect(ticket.fields.map(({ name }) => name).sort()).toEqual(["id", "seat", "show"]);
    expect(await me.dag.moduleSource(language).asModule().description()).toBe("A module that every language has.");
  });

  test("passes on an error's message, and does not cache it", async () => {
    const failure = async () => /boom \S+/.exec((await me.refusal("{ probe { fail } }")).message)[0];
    expect(await failure()).not.toBe(await failure());
  });

  test("keeps a result for the team by default, and runs nothing for a hit", async () => {
    const first = await me.probe('daily(seed: "a")');
    const before = await calls();
    expect(await mate.probe('daily(seed: "a")')).toBe(first);
    expect(await calls()).toBe(before);
    expect(await me.probe('daily(seed: "b")')).toMatch(/^b /);
  });

  test("keeps a result for its time to live", async () => {
    const first = await me.probe("brief");
    await until(async () => (await me.probe("brief")) !== first);
  });

  test("keeps a result for one session, or not at all", async () => {
    const first = await me.request("{ probe { perSession fresh } }");
    const again = await me.request("{ probe { perSession fresh } }");
    expect(again.probe.perSession).toBe(first.probe.perSession);
    expect(again.probe.fresh).not.toBe(first.probe.fresh);
    expect(await mate.probe("perSession")).not.toBe(first.probe.perSession);
  });

  test("names the file and line of a bad time to live", async () => {
    const top = folder();
    cpSync(project, top, { recursive: true });
    const file = join(top, language, SOURCES[language]);
    replaceIn(file, '"1s"', '"soon"');
    // In Go and TypeScript the place is that of the function's name, below its setting.
    const line = readFileSync(file, "utf8").split('"soon"')[0].split("\n").length + (language === "python" ? 0 : 1);
    const message = await refusalOf(join(top, language));
    expect(message).toMatch(
      new RegExp(`${SOURCES[language]}:${line}:.*cache setting of [bB]rief: invalid duration "soon"`),
    );
  });
});

test("a Directory, a Secret and a CacheVolume pass along a chain through all the languages", async () => {
  const [{ dag, base, probe }] = await sessionsOf(LANGUAGES[0]);
  const [files, key, volume] = await Promise.all(
    [dag.directory().withNewFile("start", ""), dag.setSecret("key", "hunter2"), dag.cacheVolume(unique())].map(idOf),
  );
  const made = dag.loadDirectoryFromID(
    await probe(`relay(base: ${base}, files: ${files}, key: ${key}, volume: ${volume}) { id }`),
  );
  expect(await made.entries()).toEqual([...LANGUAGES, "start"].sort());
  for (const [at, language] of LANGUAGES.entries()) {
    expect(await made.file(language).contents()).toBe(`${LANGUAGES.slice(0, at + 1).join(" ")} 7`);
  }
});

test("modules of one name in different languages each have their own volume for one key", async () => {
  const key = unique();
  const append = async (language, nth = 0) => {
    const { dag, base, probe } = (await sessionsOf(language))[nth];
    const volume = dag.loadCacheVolumeFromID(await probe(`volume(key: "${key}") { id }`));
    const mounted = dag.loadContainerFromID(JSON.parse(base)).withMountedCache("/v", volume);
    return mounted.withExec(["sh", "-c", `printf ${language} >> /v/log; cat /v/log # ${unique()}`]).stdout();
  };
  for (const language of LANGUAGES) expect(await append(language)).toBe(language);
  expect(await append("python", 1)).toBe("pythonpython");
});

// They are here since a farm's first Go module and first Python environment each take many seconds to make.
describe("Go", () => goCases({ farm, folder, refusalOf, requests: () => proxy.requests }));
describe("Python", () => pythonCases({ farm, folder, refusalOf, wheels, requests: () => index.requests }));
