import { posix } from "node:path";
import {
  compareText,
  type Container,
  containerExec,
  containerFiles,
  containers,
  directories,
  inlineBytes,
  InputError,
  type Pairs,
} from "#pipeline";
import { type Command, type Run, withHeredocs } from "./instructions.js";
import { mountOptionsOf } from "./mount-options.js";
import { withMount } from "./mounts.js";
import type { Stage } from "./stage.js";

const PROXY_ARG = /^(http|https|ftp|no|all)_proxy$/i;

/** Where BuildKit puts a here-document that names its own interpreter. */
const SCRIPTS = "/dev/pipes";

/** Build arguments, mounts and secrets are the one command's, and are gone from the stage after it. */
export async function applyRun(stage: Stage, where: string, run: Run): Promise<void> {
  const { options } = stage.around;
  let container = containers.withConfig(stage.container, { env: [...stage.variables] });
  for (const [name, value] of proxiesOf(stage)) container = containers.withVolatileVariable(container, name, value);
  const placeOf = (target: string): string => (target ? containerFiles.resolvePath(container, target) : "/run/~");
  const mounts = run.mounts.map((fields) => mountOptionsOf(fields, stage.expand));
  // A mount inside another is made after it, in whatever order they are written.
  for (const mount of mounts.sort((a, b) => compareText(placeOf(a.target), placeOf(b.target)))) {
    container = await withMount(stage, where, container, mount);
  }

  const [command, prepared] = commandOf(run, container);
  const args = stage.argsOf(command);
  if (args.length === 0) throw new InputError("RUN needs a command");
  const { root, lastExec } = containerExec.withExec(prepared, {
    ...containerExec.DEFAULT_OPTIONS,
    args,
    noInit: options.noInit,
    insecureRootCapabilities: run.security === "insecure",
    // No command gets the worker's own network, so "host" is the usual one, which reaches what the worker does.
    noNetwork: run.network === "none",
  });
  stage.container = { ...stage.container, root, lastExec, imageRef: undefined };
}

/** They need no ARG, and are in no key. */
function proxiesOf({ around, variables }: Stage): Pairs {
  const given = [...around.options.args].filter(([name, value]) => PROXY_ARG.test(name) && value !== "");
  const spellings = given.flatMap(([name, value]): Pairs => [
    [name.toUpperCase(), value],
    [name.toLowerCase(), value],
  ]);
  return [...new Map([...spellings, ...given])].filter(([name]) => !variables.has(name));
}

/** A lone here-document is the script itself. Any other is left to the shell. */
function commandOf({ command, heredocs }: Run, container: Container): [Command, Container] {
  const [script] = heredocs;
  if (!script || typeof command !== "string") return [command, container];
  if (command !== script.marker) return [withHeredocs(command, heredocs), container];
  if (!script.text.startsWith("#!")) return [script.text, container];
  const contents = inlineBytes(Buffer.from(script.text));
  const folder = directories.withNewFile(directories.empty(), script.name, contents, { owner: "", permissions: 0o755 });
  const path = posix.join(SCRIPTS, posix.resolve("/", script.name));
  return [[path], containerFiles.withMountedDirectory(container, SCRIPTS, folder, "", true)];
}
