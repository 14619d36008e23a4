import type { Bytes } from "./bytes.js";
import { resolvePath } from "./container-files.js";
import { InputError } from "./errors.js";
import { expandVariables } from "./expand.js";
import { valueOf } from "./image.js";
import type { ExecStep, Expectation } from "./step.js";
import type { Container } from "./value.js";

/** An empty redirect is none. */
export interface ExecOptions {
  readonly args: readonly string[];
  readonly useEntrypoint: boolean;
  readonly stdin?: Bytes;
  readonly redirectStdin: string;
  readonly redirectStdout: string;
  readonly redirectStderr: string;
  readonly expect: Expectation;
  readonly expand: boolean;
  readonly noInit: boolean;
  readonly insecureRootCapabilities?: boolean;
  readonly experimentalPrivilegedNesting?: boolean;
  readonly noNetwork?: boolean;
}

/** What the API's `withExec` has when it is given nothing but a command. */
export const DEFAULT_OPTIONS: Omit<ExecOptions, "args"> = {
  useEntrypoint: false,
  redirectStdin: "",
  redirectStdout: "",
  redirectStderr: "",
  expect: "SUCCESS",
  expand: false,
  noInit: false,
};

export function withExec(container: Container, options: ExecOptions): Container {
  const { config, volatileEnv } = container;
  if (options.stdin && options.redirectStdin) throw new InputError("cannot set both stdin and redirectStdin");
  const expand = (text: string): string => expandVariables(container, text, options.expand);
  const redirect = (path: string): string | undefined => (path ? resolvePath(container, expand(path)) : undefined);

  const args = [
    ...(options.useEntrypoint ? config.entrypoint : []),
    ...(options.args.length > 0 ? options.args.map(expand) : config.defaultArgs),
  ];
  if (args.length === 0) throw new InputError("no command has been set: give withExec arguments, or set default ones");
  if (args.some((arg) => arg.includes("\0"))) throw new InputError("an argument of the command contains a NUL byte");

  const step: ExecStep = {
    kind: "exec",
    platform: container.platform,
    root: container.root,
    mounts: container.mounts,
    args,
    // The command never sees a covered value, so it stays out of the key. Uncovering it then makes another key.
    env: config.env.filter(([name]) => valueOf(volatileEnv, name) === undefined),
    secretEnv: container.secretEnv,
    volatileEnv,
    user: config.user,
    workdir: config.workdir || "/",
    stdin: options.stdin,
    redirectStdin: redirect(options.redirectStdin),
    redirectStdout: redirect(options.redirectStdout),
    redirectStderr: redirect(options.redirectStderr),
    expect: options.expect,
    init: !options.noInit,
    insecure: options.insecureRootCapabilities || undefined,
    nesting: options.experimentalPrivilegedNesting || undefined,
    noNetwork: options.noNetwork || undefined,
    bindings: options.noNetwork ? undefined : container.bindings,
    after: container.lastExec,
  };
  return {
    ...container,
    root: { from: "step", step },
    mounts: container.mounts.map((mount) =>
      "tree" in mount && !mount.readOnly ? { ...mount, tree: { from: "step", step, mount: mount.target } } : mount,
    ),
    lastExec: step,
    imageRef: undefined,
  };
}

/** A command of the farm's own. What `options` leaves out is as the API has it by default. */
export function run(container: Container, args: readonly string[], options: Partial<ExecOptions> = {}): Container {
  return withExec(container, { ...DEFAULT_OPTIONS, args, ...options });
}

export function lastExec(container: Container): ExecStep {
  if (!container.lastExec) throw new InputError("no command has been set: call withExec before reading its output");
  return container.lastExec;
}

/** 128 to 191 stand for death by a signal, which is never a result worth keeping. */
export function isExpected(expect: Expectation, exitCode: number): boolean {
  if (exitCode === 0) return expect !== "FAILURE";
  return expect !== "SUCCESS" && (exitCode < 128 || exitCode > 191);
}
