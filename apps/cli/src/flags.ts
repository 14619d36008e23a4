import { type Command, InvalidArgumentError, Option } from "commander";
import { PRIORITIES } from "#protocol";

const PROGRESS_MODES = ["auto", "tty", "plain", "none"] as const;

export type ProgressMode = (typeof PROGRESS_MODES)[number];

export interface RealmFlags {
  readonly project?: string;
  readonly scope?: string;
}

export interface JobFlags extends RealmFlags {
  readonly name?: string;
  readonly priority: number;
  readonly progress: ProgressMode;
}

export interface ModuleFlags extends JobFlags {
  readonly mod?: string;
  readonly jobName?: string;
}

export interface CallFlags extends ModuleFlags {
  readonly json?: boolean;
  readonly output?: string;
  readonly help?: boolean;
}

export interface QueryFlags {
  readonly file?: string;
  readonly var?: readonly string[];
  readonly variables?: string;
  readonly operation?: string;
}

export function whole(least: number, most: number): (value: string) => number {
  return (value) => {
    if (/^[+-]?\d+$/.test(value) && Number(value) >= least && Number(value) <= most) return Number(value);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

export function text(value: string): string {
  if (value.trim() === "") throw new InvalidArgumentError("It must not be empty.");
  return value;
}

export function repeated(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

export function runtime(): Option {
  return new Option("--runtime <runtime>", "what runs the steps").choices(["docker", "native"]);
}

export function forJob(command: Command, nameFlag = "--name"): Command {
  const { lowest, highest } = PRIORITIES;
  return command
    .option(`${nameFlag} <name>`, "the job's name", text)
    .option(
      "--project <name>",
      "whose cache volumes to use (default: WINDROW_PROJECT, the token's, the git remote, the folder)",
      text,
    )
    .option("--scope <name>", "a branch or pull request, with cache volumes of its own (default: WINDROW_SCOPE)")
    .option("--priority <number>", `from ${lowest} to ${highest}; higher goes first`, whole(lowest, highest), 0)
    .addOption(new Option("--progress <mode>", "how steps are shown").choices(PROGRESS_MODES).default("auto"));
}

/** Here `--name` is left to the module, its dependencies and its functions. */
export function forModule(command: Command, what = "a folder, a place in git or a dependency's name"): Command {
  return forJob(command.option("-m, --mod <module>", `${what} (default: the nearest dagger.json)`, text), "--job-name");
}

export function forCall(command: Command): Command {
  return forModule(command)
    .option("-j, --json", "print the result as JSON")
    .option("-o, --output <path>", "save the result: text, a File, a Directory or a Container", text)
    .option("-h, --help", "describe the last function, or the module");
}

export function forQuery(command: Command): Command {
  return command
    .argument("[query]", "the query (default: standard input)")
    .option("-f, --file <file>", "read the query from a file", text)
    .option("--var <name=value>", "set one variable; may be repeated", repeated)
    .option("--variables <json>", "set variables from a JSON object")
    .option("--operation <name>", "which of the document's operations to run", text);
}

export function forVolumes(command: Command): Command {
  return command
    .option("--project <name>", "only this project's", text)
    .option("--scope <name>", "only this scope's; empty means the unscoped");
}
