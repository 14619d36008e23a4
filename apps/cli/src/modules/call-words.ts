import type { Option } from "commander";
import { choices, findNamed, type Link, type Parameter, type Signatures, splitList, UsageError } from "#calls";
import { kebabCase } from "#modules/names";

/** A command line, parted into the module's functions and the CLI's own flags. */
export interface CallWords {
  readonly links: readonly Link[];
  /** Each as one word: `--json`, `--scope=main`. */
  readonly own: readonly string[];
}

interface Flag {
  readonly name: string;
  readonly value?: string;
}

/**
 * The CLI's own flags, as far as they can be told before the module is known. After the first function, only those
 * count that are unlikely to be a function's.
 */
export function guessOwnFlags(words: readonly string[], options: readonly Option[]): string[] {
  const own: string[] = [];
  let isEarly = true;
  for (let at = 0; at < words.length; at++) {
    const flag = flagOf(words[at] ?? "");
    isEarly &&= flag !== undefined;
    if (!flag) continue;
    const option = isEarly || ["-m", "--progress"].includes(flag.name) ? optionFor(options, flag) : undefined;
    const next = words[at + 1] ?? "--";
    const takesNext = option ? option.required : !next.startsWith("--") && !(isEarly && next === "-m");
    const value = flag.value ?? (takesNext ? words[++at] : undefined);
    if (option?.required && value !== undefined && accepts(option, value)) own.push(`${option.long}=${value}`);
  }
  return own;
}

/** A function's flag wins over one of the CLI's with the same name. */
export async function readWords(
  signatures: Signatures,
  words: readonly string[],
  options: readonly Option[],
): Promise<CallWords> {
  let link: Link = { callable: signatures.maker, given: new Map() };
  const [links, own, rest] = [[link], [] as string[], [...words]];
  for (let word; (word = rest.shift()) !== undefined;) {
    if (word === "--") continue;
    const flag = flagOf(word);
    if (!flag) {
      link = { callable: await signatures.memberAfter(link.callable, word), given: new Map() };
      links.push(link);
      continue;
    }
    const value = (): string => flag.value ?? rest.shift() ?? refuse(`${flag.name} needs a value`);
    const { name, args } = link.callable;
    const isClaimable = flag.name.startsWith("--") && !(flag.name === "--mod" && links.length === 1);
    const parameter = isClaimable ? findNamed(args, flag.name.slice(2)) : undefined;
    const option = optionFor(options, flag);
    if (parameter) {
      const { kind, asList } = parameter.typeDef;
      const isSwitch = !asList && kind === "BOOLEAN_KIND" && flag.value === undefined;
      // `--flag false` is taken too, unless a function has that name.
      const hasWord =
        isSwitch && /^(true|false)$/.test(rest[0] ?? "") && !(await isFunction(signatures, link, rest[0]));
      give(link, parameter, isSwitch && !hasWord ? "true" : value());
    } else if (option) {
      own.push(option.required || flag.value !== undefined ? `${option.long}=${value()}` : `${option.long}`);
    } else {
      const owner = links.length === 1 ? "the constructor" : kebabCase(name);
      refuse(`${owner} has no flag ${flag.name}. ${choices(args, flag.name.slice(2), "--")}`);
    }
  }
  return { links, own };
}

/** A list's flag adds to it. Any other's last value counts. */
function give({ given }: Link, parameter: Parameter, text: string): void {
  const { asList } = parameter.typeDef;
  if (!asList) return void given.set(parameter, text);
  const earlier = (given.get(parameter) ?? []) as string[];
  given.set(parameter, [...earlier, ...(asList.elementTypeDef.asList ? [text] : splitList(text))]);
}

async function isFunction(signatures: Signatures, { callable }: Link, word = ""): Promise<boolean> {
  const { returnType } = callable;
  return signatures.isOwn(returnType) && findNamed(await signatures.membersOf(returnType), word) !== undefined;
}

function flagOf(word: string): Flag | undefined {
  const [, name, value] = /^(--[^=]+)(?:=(.*))?$/s.exec(word) ?? /^(-[^-])(?:=?(.+))?$/s.exec(word) ?? [];
  return name === undefined ? undefined : { name, value };
}

function optionFor(options: readonly Option[], { name }: Flag): Option | undefined {
  return options.find(({ long, short }) => name === long || name === short);
}

function accepts(option: Option, value: string): boolean {
  try {
    option.parseArg?.(value, undefined);
    return true;
  } catch {
    return false;
  }
}

function refuse(message: string): never {
  throw new UsageError(message);
}
