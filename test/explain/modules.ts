import { setTimeout as pause } from "node:timers/promises";
import { writeFiles } from "../support/folders.js";
import { explainedRun } from "./jobs.js";

const SOURCE = `import { Directory, func, object, Secret } from "@dagger.io/dagger";
@object()
export class Tool {
  @func() greet(name: string, source: Directory, token: Secret): string { return "hello"; }
  @func({ cache: "1s" }) brief(): string { return "soon gone"; }
  @func({ cache: "never" }) fresh(): string { return "each time"; }
}
`;

export function moduleCases({ farm, folder }) {
  test("a function's call names its arguments, its cache policy and its module's files", async () => {
    const config = JSON.stringify({ name: "tool", engineVersion: "v0.21.8", sdk: { source: "typescript" } });
    const cwd = folder({ "dagger.json": config, "src/index.ts": SOURCE, ".git/HEAD": "ref: refs/heads/main\n" });
    const run = (v, others) =>
      explainedRun(
        farm,
        async (dag) => {
          await dag.moduleSource(".").asModule().serve();
          if (others === undefined) return;
          const source = await dag
            .host()
            .directory(folder({ "in.txt": `${v}` }))
            .id();
          const token = await dag.setSecret("token", `hush-${v}`).id();
          const greet = `greet(name: "word-${v}", source: "${source}", token: "${token}")`;
          await dag.getGQLClient().request(`{ tool { ${greet} ${others} } }`);
        },
        { cwd, project: "modules" },
      );
    await run(0, "brief");
    // The time to live is what is tested.
    await pause(1000);
    const job = await run(1, "brief fresh");
    const unseen = { change: "CHANGED", before: null, after: null };
    expect(job.why("tool.greet").changes).toMatchObject([
      { input: "FILE", name: "in.txt", within: "the argument source" },
      { input: "SECRET", name: "token", ...unseen },
      { input: "ARGUMENT", name: "name", ...unseen },
    ]);
    expect(job.why("tool.brief")).toMatchObject({
      cause: "EXPIRED",
      summary: "the function's result is kept for 1 second",
    });
    expect(job.why("tool.fresh")).toMatchObject({
      cause: "NEVER_CACHED",
      summary: "the function's cache policy is never",
    });

    writeFiles(cwd, { "src/index.ts": SOURCE.replace("hello", "hi") });
    expect((await run(1)).why("load tool")).toMatchObject({
      cause: "MODULE_CHANGED",
      summary: "the module's source changed: src/index.ts",
    });
  });
}
