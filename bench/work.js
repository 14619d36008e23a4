// The same shell commands, in the form that each side takes.
import { randomUUID } from "node:crypto";

/** Text that no earlier run had, which keeps a step out of both caches. */
export const fresh = () => randomUUID();

/** Small steps that each write one file. The last also counts the files, so it is right only if all the others ran. */
export function chain(length) {
  const text = fresh();
  const commands = Array.from({ length }, (_, at) => `echo ${text} > /tmp/step-${at}`);
  commands[length - 1] += " && ls /tmp | wc -l";
  return { commands, output: String(length), executed: length };
}

export function containerOf(dag, image, commands) {
  return commands.reduce((parent, command) => parent.withExec(shell(command)), dag.container().from(image));
}

export function queryOf(image, commands) {
  const execs = commands.map((command) => `withExec(args: ${JSON.stringify(shell(command))}) {`);
  return `{ container { from(address: "${image}") { ${execs.join(" ")} stdout ${"}".repeat(execs.length)} } } }`;
}

export function dockerfileOf(image, commands) {
  return [`FROM ${image}`, ...commands.map((command) => `RUN ${command}`)];
}

/** What a Dockerfile's RUN makes of a command. */
export function shell(command) {
  return ["/bin/sh", "-c", command];
}
