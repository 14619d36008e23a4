import { type HealthcheckConfig, InputError } from "#pipeline";
import { quoted } from "./errors.js";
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

const NANOSECONDS = { ns: 1, us: 1e3, µs: 1e3, μs: 1e3, ms: 1e6, s: 1e9, m: 60e9, h: 3600e9 };
const SPAN = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|μs|ms|s|m|h)/gy;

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
  let total = 0;
  const rest = text.replace(SPAN, (_, count: string, unit: keyof typeof NANOSECONDS) => {
    total += Math.round(Number(count) * NANOSECONDS[unit]);
    return "";
  });
  if ((rest === "" || text === "0") && (total === 0 || total >= NANOSECONDS.ms) && total < 2 ** 63) return total;
  throw new InputError(`--${flag} must be a time of at least 1ms, such as 1m30s, and is ${quoted(text)}`);
}
