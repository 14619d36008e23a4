import { describeEdit } from "./edit.js";
import { describePull } from "./image-tasks.js";
import type { Step } from "./step.js";

const LONGEST_NAME = 300;

/** A step's name for people, on one line. */
export function describeStep(step: Step): string {
  return oneLine(fullName(step));
}

/** The name of a service that runs this command. */
export function describeService(hostname: string, args: readonly string[]): string {
  return oneLine(`service ${hostname}: ${quoteWords(args)}`);
}

/** As a shell would take them. */
export function quoteWords(words: readonly string[]): string {
  return words.map(quote).join(" ");
}

function oneLine(text: string): string {
  const name = text.replace(/[\s\p{Cc}]+/gu, (gap) => (/\p{Cc}/u.test(gap) ? " " : gap));
  return name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1).toWellFormed()}…` : name;
}

function fullName(step: Step): string {
  switch (step.kind) {
    case "pull":
      return describePull(step);
    case "exec":
      return `exec ${quoteWords(step.args)}`;
    case "edit":
      return describeEdit(step.edit);
    default:
      return step.name;
  }
}

function quote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}
