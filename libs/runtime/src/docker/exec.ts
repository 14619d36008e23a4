import type { Duplex } from "node:stream";
import type Docker from "dockerode";
import { Porter } from "../network/porter.js";
import { PORTER_COMMAND } from "../network/porter-script.js";
import type { Engine } from "./engine.js";
import { readFrames } from "./frames.js";

/** Starts a further process in a container. The socket is its stdin, and gives its output in frames. */
export function execIn(
  engine: Engine,
  container: Docker.Container,
  command: readonly string[],
): Promise<{ exec: Docker.Exec; socket: Duplex }> {
  const started = container
    .exec({ Cmd: [...command], AttachStdin: true, AttachStdout: true, AttachStderr: true })
    .then(async (exec) => ({ exec, socket: await exec.start({ hijack: true, stdin: true }) }));
  return engine.call("start a process in a container", started);
}

/** All that it carries goes through the Engine's API, so the worker need not be on the Engine's machine. */
export async function startPorter(
  engine: Engine,
  container: Docker.Container,
  afterwards?: () => Promise<void>,
): Promise<Porter> {
  const { socket } = await execIn(engine, container, PORTER_COMMAND);
  async function* output(): AsyncGenerator<Buffer> {
    for await (const { stream, data } of readFrames(socket)) {
      if (stream === "stderr") throw new Error(data.toString().trim());
      yield data;
    }
  }
  const stop = async (): Promise<void> => {
    socket.destroy();
    await afterwards?.();
  };
  return new Porter({ input: socket, output: output(), stop });
}
