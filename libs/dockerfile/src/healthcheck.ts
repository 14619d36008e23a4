import { parseDuration } from "#images";
import { type HealthcheckConfig, InputError } from "#pipeline";
import { readFlags } from "./flags.js";
import type { Statement } from "./statements.js";
import { firstWord, jsonWords } from "./words.js";

const FLAGS = {
  interval: "text",
  timeout: "text",
  "start-period": "text",
  "start-interval": "text",
  retries: "text",
} as const;

const MILLISECOND = 1e6;

export function readHealthcheck({ flags: given, rest }: Statement): HealthcheckConfig {
  const [word, command] = firstWord(rest);
  const form = word.toUpperCase();
  const json = jsonWords(command);
  if (form === "NONE" ? command !== "" : form !== "CMD" || (json ?? command).length === 0) {
    throw new InputError("HEALTHCHECK takes NONE, or CMD and a command");
  }
  const flags = readFlags(form === "NONE" ? [] : given, FLAGS);
  if (!/^\d{0,9}$/.test(flags.retries ?? "")) throw new InputError("--retries must be a whole number, 0 or more");
  const duration = (name: keyof typeof FLAGS): number => nanosecondsOf(name, flags[name] ?? "");
  return {
    type: "HealthcheckConfig",
    test: form === "NONE" ? [form] : json ? [form, ...json] : ["CMD-SHELL", command],
    interval: duration("interval"),
    timeout: duration("timeout"),
    startPeriod: duration("start-period"),
    startInterval: duration("start-interval"),
    retries: Number(flags.retries ?? 0),
  };
}

function nanosecondsOf(flag: string, text: string): number {
  const nanoseconds = parseDuration(text || "0", `--${flag}`);
  if (nanoseconds === 0 || nanoseconds >= MILLISECOND) return nanoseconds;
  throw new InputError(`--${flag} cannot be less than 1ms`);
}
