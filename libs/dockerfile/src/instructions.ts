import { type HealthcheckConfig, InputError, type Pairs } from "#pipeline";
import { quoted } from "./errors.js";
import { type Flags, oneOf, readFlags } from "./flags.js";
import { readHealthcheck } from "./healthcheck.js";
import { type MountFields, readMountFields } from "./mount-options.js";
import { type Heredoc, type Statement, statementOf } from "./statements.js";
import { cut, type Escape, firstWord, jsonWords, plainWords, quotedWords } from "./words.js";

const SHARED_FLAGS = { chown: "text", chmod: "text", link: "switch", exclude: "list" } as const;
const COPY_FLAGS = { ...SHARED_FLAGS, from: "text", parents: "switch" } as const;
const ADD_FLAGS = { ...SHARED_FLAGS, checksum: "text", "keep-git-dir": "switch", unpack: "switch" } as const;

/** A list is run as it is, and a text by the shell. */
export type Command = readonly string[] | string;

export interface Copy {
  readonly keyword: "COPY" | "ADD";
  readonly flags: Flags<typeof SHARED_FLAGS> & Partial<Flags<typeof COPY_FLAGS & typeof ADD_FLAGS>>;
  readonly sources: readonly (string | Heredoc)[];
  readonly destination: string;
}

export interface Run {
  readonly keyword: "RUN";
  readonly command: Command;
  readonly heredocs: readonly Heredoc[];
  readonly mounts: readonly MountFields[];
  readonly network: "default" | "none" | "host";
  readonly security: "sandbox" | "insecure";
}

/** These change only the image's settings. */
export type Setting =
  | { readonly keyword: "ENV" | "LABEL"; readonly pairs: Pairs }
  | { readonly keyword: "CMD" | "ENTRYPOINT"; readonly command: Command }
  | { readonly keyword: "EXPOSE" | "VOLUME" | "SHELL"; readonly words: readonly string[] }
  | { readonly keyword: "USER" | "STOPSIGNAL" | "MAINTAINER" | "ONBUILD"; readonly text: string }
  | { readonly keyword: "HEALTHCHECK"; readonly healthcheck: HealthcheckConfig };

export interface Arg {
  readonly keyword: "ARG";
  readonly defaults: Pairs<string | undefined>;
}

export interface From {
  readonly keyword: "FROM";
  readonly base: string;
  /** In lower case. */
  readonly name?: string;
  readonly platform?: string;
}

/** Variables and quotes are still in its words. */
export type Instruction = Arg | Copy | Run | Setting | { readonly keyword: "WORKDIR"; readonly text: string };

export function readInstruction(statement: Statement, escape: Escape): Instruction | From {
  const { keyword, flags, rest } = statement;
  switch (keyword) {
    case "FROM":
      return readFrom(statement);
    case "COPY":
    case "ADD":
      return readCopy(keyword, statement);
    case "RUN":
      return readRun(statement);
    case "HEALTHCHECK":
      return { keyword, healthcheck: readHealthcheck(statement) };
    case "CMD":
    case "ENTRYPOINT":
      readFlags(flags, {});
      return { keyword, command: jsonWords(rest) ?? rest };
    case "ARG":
      return { keyword, defaults: quotedWords(argumentsOf(statement), escape).map(readPair) };
    case "ENV":
    case "LABEL":
      return { keyword, pairs: readPairs(keyword, argumentsOf(statement), escape) };
    case "EXPOSE":
      return { keyword, words: plainWords(argumentsOf(statement)) };
    case "VOLUME":
      return { keyword, words: jsonWords(argumentsOf(statement)) ?? plainWords(rest) };
    case "SHELL": {
      const words = jsonWords(argumentsOf(statement));
      if (!words?.length) throw new InputError('SHELL takes a list, such as ["/bin/bash", "-c"]');
      return { keyword, words };
    }
    case "ONBUILD":
      return { keyword, text: readTrigger(statement, escape) };
    case "WORKDIR":
    case "USER":
    case "STOPSIGNAL":
    case "MAINTAINER":
      return { keyword, text: argumentsOf(statement) };
    default:
      throw new InputError(`unknown instruction ${quoted(keyword)}`);
  }
}

/** For an instruction that has no flags. */
function argumentsOf({ keyword, flags, rest }: Statement): string {
  readFlags(flags, {});
  if (rest === "") throw new InputError(`${keyword} needs an argument`);
  return rest;
}

function readFrom({ flags, rest }: Statement): From {
  const [base, as, name, ...extra] = plainWords(rest);
  if (!base || extra.length > 0 || (as !== undefined && (as.toUpperCase() !== "AS" || !name))) {
    throw new InputError("FROM takes an image or a stage, and then optionally AS and a name");
  }
  if (name !== undefined && !/^[a-z][\w.-]*$/i.test(name)) {
    throw new InputError(`${quoted(name)} cannot name a stage: start with a letter, and use letters, digits and "_.-"`);
  }
  return { keyword: "FROM", base, name: name?.toLowerCase(), ...readFlags(flags, { platform: "text" }) };
}

function readCopy(keyword: Copy["keyword"], { flags: given, rest, heredocs }: Statement): Copy {
  const flags: Copy["flags"] = keyword === "COPY" ? readFlags(given, COPY_FLAGS) : readFlags(given, ADD_FLAGS);
  const words = jsonWords(rest) ?? plainWords(rest);
  const sources = words.map((word) => heredocs.find(({ marker }) => marker === word) ?? word);
  const destination = sources.pop();
  if (sources.length === 0) throw new InputError(`${keyword} needs a source and a destination`);
  if (typeof destination !== "string") throw new InputError("a here-document cannot be the destination");
  return { keyword, flags, sources, destination };
}

function readRun({ flags: given, rest, heredocs }: Statement): Run {
  const flags = readFlags(given, { mount: "list", network: "text", security: "text" });
  return {
    keyword: "RUN",
    command: jsonWords(rest) ?? rest,
    heredocs,
    mounts: flags.mount.map(readMountFields),
    network: oneOf("--network", flags.network ?? "default", ["default", "none", "host"]),
    security: oneOf("--security", flags.security ?? "sandbox", ["sandbox", "insecure"]),
  };
}

function readPair(word: string): [name: string, value: string | undefined] {
  const [name, value] = cut(word, "=");
  if (name === "") throw new InputError(`${quoted(word)} has no name before its "="`);
  return [name, value];
}

/** Either `name=value ...`, or one name and the rest of the line. */
function readPairs(keyword: string, text: string, escape: Escape): Pairs {
  const words = quotedWords(text, escape);
  const spaced = firstWord(text);
  if (!words[0]?.includes("=") && spaced[1] !== "") return [spaced];
  return words.map(readPair).map(([name, value]) => {
    if (value === undefined) throw new InputError(`${keyword} takes name=value, and ${quoted(name)} has no "="`);
    return [name, value];
  });
}

/** The text that an image keeps. It is read now too, so that a mistake shows in the file that has it. */
function readTrigger(statement: Statement, escape: Escape): string {
  const { where, heredocs } = statement;
  const trigger = { ...statementOf(where, argumentsOf(statement)), heredocs };
  if (["ONBUILD", "FROM", "MAINTAINER"].includes(trigger.keyword)) {
    throw new InputError(`${trigger.keyword} cannot follow ONBUILD`);
  }
  readInstruction(trigger, escape);
  return withHeredocs(statement.rest, heredocs);
}

/** A line and its here-documents, as a shell would read them. */
export function withHeredocs(line: string, heredocs: readonly Heredoc[]): string {
  return [line, ...heredocs.map(({ body, name }) => body + name)].join("\n");
}
