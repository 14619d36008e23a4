import type Docker from "dockerode";
import type { Chunks } from "#files";
import type { Engine } from "./engine.js";
import { execIn } from "./exec.js";
import { ToolShell } from "./tool-shell.js";

const IDLE_SHELLS = 8;

/** As many shells of one script as there are requests at once. */
export class ShellPool {
  isOpen = true;
  private readonly idle: ToolShell[] = [];

  constructor(private readonly open: () => ToolShell | Promise<ToolShell>) {}

  async *ask(words: readonly string[], data?: Chunks): AsyncGenerator<Buffer> {
    const shell = this.idle.pop() ?? (await this.open());
    let answered = false;
    try {
      yield* shell.ask(words, data);
      answered = true;
    } finally {
      if (answered && this.isOpen && this.idle.length < IDLE_SHELLS) this.idle.push(shell);
      else shell.close();
    }
  }

  close(): void {
    this.isOpen = false;
    for (const shell of this.idle.splice(0)) shell.close();
  }
}

export async function shellIn(engine: Engine, container: Docker.Container, command: string[]): Promise<ToolShell> {
  const { socket } = await execIn(engine, container, command);
  return new ToolShell(socket, socket);
}
