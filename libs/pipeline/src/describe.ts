import { describeEdit } from "./edit.js";
import type { Step } from "./step.js";

const LONGEST_NAME = 300;

/** A step's name for people, on one line. */
export function describeStep(step: Step): string {
  const name = fullName(step).replace(/[\s\p{Cc}]+/gu, (gap) => (/\p{Cc}/u.test(gap) ? " " : gap));
  return name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1).toWellFormed()}…` : name;
}

function fullName(step: Step): string {
  switch (step.kind) {
    case "pull":
      return `pull ${step.image.reference.replace(/(@sha256:.{12}).*/, "$1")}`;
    case "exec":
      return `exec ${step.args.map(quote).join(" ")}`;
    case "edit":
      return describeEdit(step.edit);
    default:
      return step.name;
  }
}

function quote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}
