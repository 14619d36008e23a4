import { InputError } from "#pipeline";
import { quoted } from "./errors.js";
import { cut } from "./words.js";

interface Values {
  readonly text: string | undefined;
  readonly switch: boolean | undefined;
  readonly list: readonly string[];
}

export type FlagKinds = Readonly<Record<string, keyof Values>>;

export type Flags<Kinds extends FlagKinds> = { readonly [Name in keyof Kinds]: Values[Kinds[Name]] };

/** Reads an instruction's flags, and refuses those that it does not have. */
export function readFlags<const Kinds extends FlagKinds>(given: readonly string[], kinds: Kinds): Flags<Kinds> {
  const flags = new Map<string, string | boolean | string[]>();
  for (const [name, kind] of Object.entries(kinds)) if (kind === "list") flags.set(name, []);
  for (const flag of given) {
    const [name, value] = cut(flag, "=");
    const known = flags.get(name);
    if (!Object.hasOwn(kinds, name)) throw new InputError(`unknown flag ${quoted(`--${name}`)}`);
    if (known !== undefined && !Array.isArray(known)) throw new InputError(`--${name} is given twice`);
    if (kinds[name] === "switch") flags.set(name, truthOf(`--${name}`, value));
    else if (value === undefined) throw new InputError(`--${name} needs a value: write --${name}=VALUE`);
    else if (known) known.push(value);
    else flags.set(name, value);
  }
  return Object.fromEntries(flags) as Flags<Kinds>;
}

/** A switch with no value is on. */
export function truthOf(name: string, value = "true"): boolean {
  if (/^(1|t|true)$/i.test(value)) return true;
  if (/^(0|f|false)$/i.test(value)) return false;
  throw new InputError(`${name} must be true or false, and is ${quoted(value)}`);
}

export function oneOf<const T extends string>(name: string, value: string, choices: readonly T[]): T {
  const choice = choices.find((each) => each === value.toLowerCase());
  if (choice) return choice;
  throw new InputError(`${name} must be one of ${choices.join(", ")}, and is ${quoted(value)}`);
}
