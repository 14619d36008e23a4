import { InputError } from "#pipeline";
import { at } from "./errors.js";
import { type Arg, type From, type Instruction, readInstruction } from "./instructions.js";
import { readStatements } from "./statements.js";
import type { Escape } from "./words.js";

export type Located<T> = T & { readonly where: string };

export interface StageText {
  readonly from: Located<From>;
  readonly instructions: Located<Instruction>[];
}

export interface Dockerfile {
  readonly escape: Escape;
  /** Those before the first FROM. */
  readonly args: readonly Located<Arg>[];
  /** There is at least one. */
  readonly stages: readonly StageText[];
}

/** `file` is the name that errors give. */
export function parseDockerfile(file: string, text: string): Dockerfile {
  const { escape, statements } = readStatements(file, text);
  const args: Located<Arg>[] = [];
  const stages: StageText[] = [];
  for (const statement of statements) {
    const { where } = statement;
    at(where, () => {
      const instruction = { ...readInstruction(statement, escape), where };
      const stage = stages.at(-1);
      if (instruction.keyword === "FROM") stages.push({ from: instruction, instructions: [] });
      else if (stage) stage.instructions.push(instruction);
      else if (instruction.keyword === "ARG") args.push(instruction);
      else throw new InputError(`${instruction.keyword} belongs to no stage: only ARG can come before the first FROM`);
    });
  }
  if (stages.length === 0) throw new InputError(`${file} has no FROM instruction, and so nothing to build`);
  return { escape, args, stages };
}

/** What a base's ONBUILD left for the stage that starts at `from`. */
export function parseTrigger(from: string, text: string): Located<Instruction> {
  const where = `${from}, in an ONBUILD of its base`;
  return at(where, () => {
    const [statement, ...others] = readStatements(from, text, () => where).statements;
    const instruction = statement && readInstruction(statement, "\\");
    if (instruction && instruction.keyword !== "FROM" && others.length === 0) return { ...instruction, where };
    throw new InputError("it must be one instruction, and not FROM");
  });
}
