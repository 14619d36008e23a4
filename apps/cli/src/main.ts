import { readFileSync } from "node:fs";
import { Argument, Command, CommanderError, Option } from "commander";
import { addAccessCommands } from "./access-commands.js";
import { action, printing } from "./command-line.js";
import { prepareEnvironment } from "./environment/environment.js";
import * as flags from "./flags.js";
import { complain, exitWhenFlushed, ignoreClosedPipes } from "./output.js";

// Start-up time counts, so each command's code is imported only when it runs.

const program = new Command("windrow")
  .description("A self-hosted build farm for Dagger pipelines.")
  .option("-V, --version", "print the version")
  .enablePositionalOptions()
  .configureOutput({ outputError: (text) => complain(text.replace(/^error: /, "").replace(/\n(?=.)/g, " ")) })
  .exitOverride()
  .hook("preSubcommand", (_, command) => void command.hook("preAction", () => prepareEnvironment(command.name())))
  .on("option:version", () => {
    const manifest = readFileSync(new URL("../../../../package.json", import.meta.url), "utf8");
    process.stdout.write(`windrow ${(JSON.parse(manifest) as { version: string }).version}\n`);
    throw new CommanderError(0, "commander.version", "");
  });

program
  .command("up")
  .description("run a whole farm on this machine")
  .option("--port <port>", "the gateway's port; 0 picks a free one (default: 7420)", flags.whole(0, 65_535))
  .option("--host <host>", "the address to listen on (default: loopback)", flags.text)
  .option("--workers <count>", "how many workers to start (default: 2)", flags.whole(0, 64))
  .option("--data-dir <folder>", "where the farm keeps its data", flags.text)
  .addOption(flags.runtime())
  .action(action(async () => (await import("./commands/up.js")).up));

program
  .command("gateway")
  .description("run one gateway, set by WINDROW_* variables")
  .action(async () => (await import("./bundle.js")).become("gateway"));

program
  .command("worker")
  .description("run one worker, set by WINDROW_* variables")
  .addOption(flags.runtime())
  .action(async ({ runtime }: { runtime?: string }) => {
    if (runtime) process.env.WINDROW_RUNTIME = runtime;
    await (await import("./bundle.js")).become("worker");
  });

printing(program, "doctor")
  .description("check the settings, Redis, the store, the runtime and the disk, and say how to mend them")
  .addArgument(new Argument("[role]", "what this machine is to run").choices(["up", "gateway", "worker", "client"]))
  .option("--data-dir <folder>", "as for up, or a worker's own", flags.text)
  .addOption(flags.runtime())
  .option("--json", "print JSON")
  .action(action(async () => (await import("./commands/doctor.js")).doctor));

flags
  .forJob(program.command("run"))
  .description("run a command whose Dagger SDK uses the farm")
  .argument("<command...>", "the program and its arguments")
  .passThroughOptions()
  .action(action(async () => (await import("./commands/run.js")).run));

flags
  .forJob(program.command("session"))
  .description("serve an SDK that starts this program as _EXPERIMENTAL_DAGGER_CLI_BIN")
  .option("--workdir <folder>", "where the pipeline's relative host paths start", flags.text)
  .option("--label <name:value>", "a label; the SDK's name becomes part of the job's", flags.repeated)
  .option("--version <version>", "the SDK's version, which becomes part of the job's name")
  .action(action(async () => (await import("./commands/session.js")).session));

flags
  .forJob(flags.forQuery(printing(program, "query")))
  .description("run a pipeline query, with access to this machine, and print its data")
  .action(action(async () => (await import("./commands/query.js")).query));

flags
  .forJob(flags.forQuery(printing(program, "submit")))
  .description("hand a pipeline query to the farm, and print the job's ID")
  .option("--idempotency-key <key>", "the same query with the same key gives the first job again", flags.text)
  .option("--wait", "wait for the job, and print its result instead")
  .option("--follow", "like --wait, and show progress")
  .action(action(async () => (await import("./commands/submit.js")).submit));

program
  .command("init")
  .description("make a module: dagger.json, and a sample that runs")
  .argument("[folder]", "where (default: here)")
  .option("--name <name>", "the module's name (default: the folder's)", flags.text)
  .option("--sdk <language>", "the language of its code", flags.text, "typescript")
  .option("--source <folder>", "where its code goes (default: the folder if it is empty, else .dagger)", flags.text)
  .action(action(async () => (await import("./commands/init.js")).init));

flags
  .forModule(program.command("develop"), "the module's folder")
  .description("set up or refresh what an editor needs for a module")
  .option("--sdk <language>", "the language, for a module that has none yet", flags.text)
  .option("--source <folder>", "with --sdk, where its code goes", flags.text)
  .action(action(async () => (await import("./commands/develop.js")).develop));

flags
  .forModule(program.command("install"), "the folder of the module that gets it")
  .description("add a dependency to a module, pinned to its commit")
  .argument("<dependency>", "a folder, or HOST/REPOSITORY[/FOLDER][@VERSION]", flags.text)
  .option("-n, --name <name>", "what the module calls it (default: its own name)", flags.text)
  .action(action(async () => (await import("./commands/install.js")).install));

flags
  .forModule(printing(program, "functions"))
  .description("list a module's functions")
  .argument("[function...]", "list what can follow these instead")
  .option("--json", "print JSON")
  .action(action(async () => (await import("./commands/functions.js")).functions));

// Only the module knows which flags are its own, so this command reads all of its words itself.
printing(program, "call")
  .description("call a module's function")
  .argument("[function...]", "each with its flags; `windrow call --help` says more")
  .helpOption(false)
  .allowUnknownOption()
  .action(action(async () => (await (await import("./bundle.js")).importCall()).call));

printing(program, "jobs")
  .description("list jobs, newest first")
  .option("--limit <count>", "how many", flags.whole(1, 200), 20)
  .option("--after <cursor>", "continue an earlier list", flags.text)
  .option(
    "--status <status>",
    "only queued, running, succeeded, failed or cancelled ones; may be repeated",
    flags.repeated,
  )
  .option("--project <name>", "only this project's", flags.text)
  .option("--scope <name>", "only this scope's; empty means the unscoped")
  .option("--search <text>", "only those with this text in their names", flags.text)
  .option("--json", "print JSON")
  .action(action(async () => (await import("./commands/jobs.js")).jobs));

printing(program, "logs")
  .description("print a job's steps and their output")
  .argument("<job>", "the job's ID")
  .option("-f, --follow", "go on until the job ends")
  .addOption(
    new Option("--step <step>", "print all of one step's output: its ID, or text in its name")
      .argParser(flags.text)
      .conflicts("follow"),
  )
  .action(action(async () => (await import("./commands/logs.js")).logs));

printing(program, "explain")
  .description("say why a job's steps ran instead of being cached")
  .argument("<job>", "the job's ID")
  .option("--json", "print JSON, with every step")
  .action(action(async () => (await import("./commands/explain.js")).explain));

printing(program, "cancel")
  .description("stop a job")
  .argument("<job>", "the job's ID")
  .action(action(async () => (await import("./commands/cancel.js")).cancel));

printing(program, "workers")
  .description("list the workers that are alive")
  .option("--json", "print JSON")
  .action(action(async () => (await import("./commands/workers.js")).workers));

const volumes = printing(program, "volumes").description("look after cache volumes");

flags
  .forVolumes(volumes.command("list"))
  .description("list cache volumes, the most recently used first")
  .option("--json", "print JSON")
  .action(action(async () => (await import("./commands/volumes.js")).list));

flags
  .forVolumes(volumes.command("rm"))
  .description("remove cache volumes")
  .argument("[volume...]", "IDs or keys (default: all that --project and --scope select)")
  .action(action(async () => (await import("./commands/volumes.js")).rm));

const cache = printing(program, "cache").description("look after the shared store");

cache
  .command("stats")
  .description("show what the store holds, and its limits")
  .option("--json", "print JSON")
  .action(action(async () => (await import("./commands/cache.js")).stats));

cache
  .command("prune")
  .description("evict what is past the limits, now")
  .option("--all", "evict everything that no running build uses, volumes included")
  .option("--json", "print JSON")
  .action(action(async () => (await import("./commands/cache.js")).prune));

addAccessCommands(program);

ignoreClosedPipes();
try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) await exitWhenFlushed(error.exitCode === 0 ? 0 : 2);
  complain((await import("#pipeline")).messageOf(error));
  await exitWhenFlushed(1);
}
