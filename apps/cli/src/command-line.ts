import type { Command } from "commander";
import { exitWhenFlushed, stopWhenStdoutCloses } from "./output.js";

/** Commander passes a command's arguments, then its options, and its own parsers have checked both. */
export function action<Input extends unknown[]>(
  load: () => Promise<(...input: Input) => Promise<number>>,
): (...input: unknown[]) => Promise<void> {
  return async (...input) => exitWhenFlushed(await (await load())(...(input as Input)));
}

/** A command whose only purpose is what it prints. */
export function printing(program: Command, usage: string): Command {
  return program.command(usage).hook("preAction", stopWhenStdoutCloses);
}
