import type Docker from "dockerode";
import { InputError, messageOf } from "#pipeline";
import type { RunRequest, RunResult, StepLimits } from "../runtime.js";
import type { Engine } from "./engine.js";
import { launch, launcherFor } from "./launcher-script.js";
import { relay } from "./relay.js";
import { Running } from "./running.js";
import { ToolShell } from "./tool-shell.js";

const CPU_PERIOD = 100_000;
const SMALLEST_CPU_QUOTA = 1000;

/** The container in which one step runs, and the conversation with its launcher. */
export class StepContainer {
  private shell?: ToolShell;
  /** The container may be started again after this, to have its root listed. */
  private ended = false;

  private constructor(
    private readonly engine: Engine,
    readonly container: Docker.Container,
    private readonly request: RunRequest,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener("abort", this.disconnect);
  }

  static async create(
    engine: Engine,
    request: RunRequest,
    setting: { readonly image: string; readonly limits: StepLimits; readonly host: Docker.HostConfig },
    signal: AbortSignal,
  ): Promise<StepContainer> {
    const { args, init } = request.process;
    const container = await engine.createContainer({
      Image: setting.image,
      Entrypoint: launcherFor(args, init),
      OpenStdin: true,
      StdinOnce: true,
      HostConfig: { ...setting.host, ...resourcesFor(setting.limits), Init: false, IpcMode: "private" },
    });
    return new StepContainer(engine, container, request, signal);
  }

  /** Starts the launcher, which then waits for requests. */
  async start(): Promise<ToolShell> {
    this.disconnect();
    // Stdin has a connection of its own: a command that ends without reading it all breaks that connection.
    const input = await this.engine.attach(this.container, "stdin=1");
    const output = await this.engine.attach(this.container, "stdout=1&stderr=1").catch((error: Error) => {
      input.destroy();
      throw error;
    });
    this.shell = new ToolShell(input, output);
    if (this.signal.aborted) this.disconnect();
    this.signal.throwIfAborted();
    const { shell } = this;
    try {
      await this.engine.call("start a container", this.container.start());
      await shell.tell(["true"]);
    } catch (error) {
      if (/argument list too long/.test(messageOf(error))) throw new InputError("the command's arguments are too long");
      throw error;
    }
    return shell;
  }

  /** Has the launcher become the command, and follows that to its end. */
  async run(shell: ToolShell): Promise<Omit<RunResult, "files">> {
    const { process, stdin, onStart } = this.request;
    await launch(shell, process, stdin !== undefined);
    onStart?.(new Running(this.engine, this.container, process, () => this.ended));

    const fed = shell.send(stdin ?? []).then(() => shell.endInput());
    const followed = relay(shell.rest(), ({ stream, data }) => this.request[stream](data), {
      pause: () => this.container.pause(),
      unpause: () => this.engine.call("resume a container", this.container.unpause()),
    });
    await Promise.race([followed, fed.then(() => followed)]);

    const waited = this.container.wait({ abortSignal: this.signal }) as Promise<{ StatusCode: number }>;
    const exitCode = (await this.engine.call("wait for a container", waited)).StatusCode;
    this.ended = true;
    if (exitCode === 0) return { exitCode, outOfMemory: false };
    const { State } = await this.engine.call("inspect a container", this.container.inspect());
    return { exitCode, outOfMemory: State.OOMKilled };
  }

  /** Kills whatever still runs in it. */
  async remove(): Promise<void> {
    this.ended = true;
    this.signal.removeEventListener("abort", this.disconnect);
    this.disconnect();
    await this.engine.removeContainer(this.container);
  }

  private readonly disconnect = (): void => this.shell?.close();
}

function resourcesFor({ memoryMb, cpus, pids }: StepLimits): Docker.HostConfig {
  const memory = memoryMb === undefined ? undefined : memoryMb * 2 ** 20;
  return {
    PidsLimit: pids,
    Memory: memory,
    MemorySwap: memory,
    // `NanoCpus` is refused if it is more than the machine has.
    ...(cpus && { CpuPeriod: CPU_PERIOD, CpuQuota: Math.max(SMALLEST_CPU_QUOTA, Math.round(cpus * CPU_PERIOD)) }),
  };
}
