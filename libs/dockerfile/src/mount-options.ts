import { InputError, type Pairs } from "#pipeline";
import { quoted } from "./errors.js";
import { oneOf, truthOf } from "./flags.js";
import { cut } from "./words.js";

/** A `--mount` as it is written. A switch may have no value. */
export type MountFields = Pairs<string | undefined>;

const SYNONYMS = new Map([
  ["src", "source"],
  ["dst", "target"],
  ["destination", "target"],
  ["readonly", "ro"],
  ["readwrite", "rw"],
]);

const SWITCHES = ["ro", "rw", "required"];
const ALWAYS = ["type", "target", "ro", "rw", "id"];
const ACCESS = ["mode", "uid", "gid"];
const FIELDS = {
  bind: ["from", "source"],
  cache: ["from", "source", "sharing", ...ACCESS],
  tmpfs: ["size"],
  secret: ["source", "required", "env", ...ACCESS],
  ssh: ["required", ...ACCESS],
};

/** Text that is not given is empty. */
export interface MountOptions {
  readonly type: keyof typeof FIELDS;
  readonly target: string;
  readonly source: string;
  readonly from: string;
  readonly id: string;
  readonly env: string;
  readonly sharing: "shared" | "private" | "locked";
  readonly required: boolean;
  readonly readOnly?: boolean;
  readonly size?: number;
  readonly mode?: number;
  /** `UID:GID`. */
  readonly owner: string;
}

/** Fields are separated by commas, and one that holds a comma is in double quotes. */
export function readMountFields(text: string): MountFields {
  return Array.from(text.matchAll(/"((?:[^"]|"")*)"(?=,|$)|[^,]+/g), ([plain, inQuotes]) => {
    const [spelled, value] = cut(inQuotes?.replaceAll('""', '"') ?? plain, "=");
    const name = SYNONYMS.get(spelled.toLowerCase()) ?? spelled.toLowerCase();
    if (value !== undefined || SWITCHES.includes(name)) return [name, value];
    throw new InputError(`the mount option ${quoted(spelled)} needs a value`);
  });
}

export function mountOptionsOf(written: MountFields, expand: (word: string) => string): MountOptions {
  // `from` is settled before any variable is, because it says which stages are needed.
  const fields = new Map(written.map(([name, value = "true"]) => [name, name === "from" ? value : expand(value)]));
  const type = oneOf("a mount's type", fields.get("type") ?? "bind", ["bind", "cache", "tmpfs", "secret", "ssh"]);
  const foreign = [...fields.keys()].find((name) => !ALWAYS.includes(name) && !FIELDS[type].includes(name));
  if (foreign !== undefined) throw new InputError(`a ${type} mount has no option ${quoted(foreign)}`);

  const text = (name: string): string => fields.get(name) ?? "";
  const truth = (name: string): boolean | undefined => (fields.has(name) ? truthOf(name, text(name)) : undefined);
  const number = (name: string, form: RegExp, read: (text: string) => number): number | undefined => {
    if (!fields.has(name)) return undefined;
    if (form.test(text(name))) return read(text(name));
    throw new InputError(`${quoted(text(name))} cannot be a mount's ${name}`);
  };
  const [uid, gid] = ["uid", "gid"].map((name) => number(name, /^\d{1,10}$/, Number));
  return {
    type,
    target: text("target"),
    source: text("source"),
    from: text("from"),
    id: text("id"),
    env: text("env"),
    sharing: oneOf("a cache's sharing", fields.get("sharing") ?? "shared", ["shared", "private", "locked"]),
    required: truth("required") ?? false,
    readOnly: fields.has("rw") ? !truth("rw") : truth("ro"),
    size: number("size", /^\d{1,15}(\.\d+)? ?([kmgt]i?)?b?$/i, bytesOf),
    mode: number("mode", /^0*[0-7]{1,4}$/, (octal) => parseInt(octal, 8)),
    owner: uid === undefined && gid === undefined ? "" : `${uid ?? 0}:${gid ?? 0}`,
  };
}

function bytesOf(size: string): number {
  const power = "kmgt".indexOf(/[kmgt]/.exec(size.toLowerCase())?.[0] ?? "none") + 1;
  return Math.floor(parseFloat(size) * 1024 ** power);
}
