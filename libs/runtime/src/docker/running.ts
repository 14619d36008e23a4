import { setTimeout as delay } from "node:timers/promises";
import type Docker from "dockerode";
import { InfrastructureError, messageOf, unlessAborted } from "#pipeline";
import type { Process, RunningProcess, SideCommand } from "../runtime.js";
import { signaller } from "../shared/signals.js";
import { type Engine, isMissing } from "./engine.js";
import { execIn } from "./exec.js";
import { launch, launcherFor } from "./launcher-script.js";
import { DockerLiveFiles } from "./live-files.js";
import { shellIn } from "./shell-pool.js";
import { ShellError, ToolShell } from "./tool-shell.js";

const POLL_MS = 10;

/** A step's container while its command runs. Further processes in it are launchers too, so it needs no shell. */
export class Running implements RunningProcess {
  readonly files: DockerLiveFiles;
  wasSignalled = false;

  constructor(
    private readonly engine: Engine,
    private readonly container: Docker.Container,
    private readonly process: Process,
    private readonly hasEnded: () => boolean,
  ) {
    this.files = new DockerLiveFiles(engine, container);
  }

  readonly signal = signaller(async (signal) => {
    if (this.hasEnded()) return;
    this.wasSignalled = true;
    await this.engine.call("signal a container", this.container.kill({ signal }).catch(unlessEnded));
  });

  /** The Engine learns of a container's end late, but no process can be started in one that has ended. */
  async isRunning(): Promise<boolean> {
    if (this.hasEnded()) return false;
    try {
      await this.ask(["true"]);
      return !this.hasEnded();
    } catch (error) {
      if (/is paused/.test(messageOf(error))) return true;
      if (!(error instanceof ShellError)) unlessEnded(error);
      return false;
    }
  }

  async exec(command: SideCommand, signal: AbortSignal): Promise<number> {
    signal.throwIfAborted();
    if (this.hasEnded()) throw new InfrastructureError("the container has ended");
    const { exec, socket } = await execIn(this.engine, this.container, launcherFor(command.args, false));
    const shell = new ToolShell(socket, socket);
    let pid: string | undefined;
    try {
      return await unlessAborted([signal], async () => {
        pid = (await shell.tell(["own_pid"])).toString();
        await launch(shell, this.process, false);
        for await (const { stream, data } of shell.rest()) await command[stream](data);
        for (; ; await delay(POLL_MS, undefined, { signal })) {
          const { Running, ExitCode } = await this.engine.call("inspect a process", exec.inspect());
          if (!Running && ExitCode !== null) return ExitCode;
        }
      });
    } catch (error) {
      shell.close();
      // The Engine has no call for it. If this fails too, the process ends with its container.
      if (Number(pid) > 1) await this.ask(["kill_group", String(Number(pid))]).catch(() => undefined);
      throw error;
    } finally {
      shell.close();
    }
  }

  private async ask(words: readonly string[]): Promise<void> {
    const shell = await shellIn(this.engine, this.container, launcherFor([], false));
    await shell.tell(words).finally(() => shell.close());
  }
}

function unlessEnded(error: unknown): void {
  if (!isMissing(error) && !/not running|already finished|stopped/.test(messageOf(error))) throw error;
}
