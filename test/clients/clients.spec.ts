import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { launch, WINDROW } from "../support/cli-process.js";
import { IMAGE, QUICK_RUNTIME, until, useFarm } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";

const farm = useFarm({ runtime: QUICK_RUNTIME, workers: 1 });
const folderWith = scratchFolders();
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** The same pipeline for each official client. The set-up puts what they need in `.sdks`. */
const PROGRAMS = {
  TypeScript: [process.execPath, here("typescript/pipeline.js")],
  Python: [here("../../.sdks/python/bin/python"), here("python/pipeline.py")],
  Go: [here("../../.sdks/go/pipeline")],
};

const WAYS = {
  _EXPERIMENTAL_DAGGER_CLI_BIN: { wrapper: [], env: { _EXPERIMENTAL_DAGGER_CLI_BIN: WINDROW } },
  "windrow run": { wrapper: [WINDROW, "run", "--"], env: {} },
};

const PROJECT = {
  Dockerfile: "ARG BASE\nFROM $BASE\nCOPY note.txt /\nRUN wc -l </note.txt >/built\n",
  "note.txt": "hay\nneedle\n",
  "sub/more.txt": "needle\n",
  "left-out.log": "needle\n",
};

describe.each(Object.entries(PROGRAMS))("the %s client", (_, program) => {
  beforeAll(() => {
    if (!existsSync(program[0])) throw new Error(`${program[0]} is missing: run \`npm run setup\``);
  });

  it.each(Object.entries(WAYS))("runs a pipeline through %s", async (_, { wrapper, env }) => {
    const cwd = folderWith(PROJECT);
    const variables = { ...farm.clientEnv(), ...env, PIPELINE_SECRET: "swordfish" };
    const { status, stdout, stderr } = await launch([...wrapper, ...program, IMAGE], { cwd, env: variables, input: "" })
      .ended;
    expect({ status, stderr }).toMatchObject({ status: 0, stderr: expect.not.stringMatching(/hunter2|swordfish/) });
    expect(JSON.parse(stdout)).toEqual({
      exec: "héllo\n",
      failure: [["sh", "-c", "echo out; echo err >&2; exit 3"], 3, "out", "err"],
      host: ["Dockerfile", "note.txt", "sub/"],
      secrets: "*** 7 *** 9\n",
      ids: "2\nhay\nneedle\n",
      objects: [
        ["note.txt", 2],
        ["sub/more.txt", 1],
      ],
      enums: [1, false, true],
      service: "hay\nneedle\n",
      exported: join(cwd, "built.log"),
    });
    expect(readFileSync(join(cwd, "built.log"), "utf8")).toBe("2\n");

    const newest = async () => (await farm.api("{ jobs(first: 1) { nodes { status } } }")).jobs.nodes[0];
    await until(async () => (await newest()).status !== "RUNNING");
    expect(await newest()).toMatchObject({ status: "SUCCEEDED" });
  });
});
