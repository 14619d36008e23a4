import { InputError } from "#pipeline";
import { decodeName } from "../names.js";
import type { PatchLines } from "./patch-lines.js";

/** What a patch says of one file, before its hunks. */
export interface FileHeader {
  /** A file that is made has no `from`, and one that is deleted no `to`. */
  from?: string;
  to?: string;
  move?: "rename" | "copy";
  /** In git's form, such as 0o100644. */
  oldMode?: number;
  newMode?: number;
  /** The IDs of its blobs before and after, which may be cut short. */
  blobs?: readonly [string, string];
  /** A diff that is not git's does not always say that a file is new. */
  isPlain?: boolean;
}

const QUOTED = /^"(?:[^"\\]|\\.)*"/s;
const ESCAPES: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };
const EXTENDED =
  /^(---|\+\+\+|(?:old|new|deleted file|new file) mode|(?:copy|rename) (?:from|to)|(?:dis)?similarity index|index) (.*)$/s;
const TIME = /[ \t](\d{4}-\d\d-\d\d) (\d\d:\d\d:\d\d(?:\.\d+)?)(?: ([+-]\d\d):?(\d\d))?$/;

/** Gives each file's header, and passes over all other text. The caller reads the hunks before it asks for the next. */
export async function* fileHeaders(lines: PatchLines): AsyncGenerator<FileHeader> {
  // A commit that changes nothing is a mail with no diff in it.
  let mayBeEmpty = /^From [0-9a-f]{40}/.test(lines.text);
  let [isBlank, hasPrefixes] = [true, true];
  while (!lines.atEnd) {
    if (lines.text.startsWith("@@ -")) throw lines.corrupt("a hunk has no file header before it");
    const line = await lines.take();
    isBlank &&= line.trim() === "";
    if (line.startsWith("diff --git ") && EXTENDED.test(lines.text)) {
      mayBeEmpty = true;
      yield await gitHeader(line.slice("diff --git ".length), lines);
    } else if (line.startsWith("--- ") && lines.text.startsWith("+++ ")) {
      const sides = [sideOf(line), sideOf(await lines.take())] as const;
      if (!lines.text.startsWith("@@ -")) continue;
      // As in git, a name with no slash shows that the patch's names have no `a/` and `b/`.
      if (!sides[1].name.includes("/")) hasPrefixes = false;
      mayBeEmpty = true;
      yield plainHeader(...sides, hasPrefixes && (sides[1].name !== "/dev/null" || sides[0].name.includes("/")));
    }
  }
  if (!mayBeEmpty && !isBlank) throw new InputError("the patch has text, but no diff in it");
}

async function gitHeader(names: string, lines: PatchLines): Promise<FileHeader> {
  const name = sharedName(names);
  const header: FileHeader = { from: name, to: name };
  let [isNew, isDeleted] = [false, false];
  for (let found; (found = EXTENDED.exec(lines.text)); await lines.take()) {
    const [, key = "", value = ""] = found;
    if (key.endsWith(" mode")) {
      if (!/^(100[0-7]{3}|120000|160000)$/.test(value.trim())) throw lines.corrupt("it gives no valid mode");
      header[key.startsWith("new") ? "newMode" : "oldMode"] = parseInt(value, 8);
      isNew ||= key === "new file mode";
      isDeleted ||= key === "deleted file mode";
    } else if (/^(copy|rename)/.test(key)) {
      header.move = key.startsWith("copy") ? "copy" : "rename";
      header[key.endsWith("from") ? "from" : "to"] = unquoted(value);
    } else if (key === "index") {
      const [, before, after, mode] = /^([0-9a-f]+)\.\.([0-9a-f]+)(?: ([0-7]{6}))?/.exec(value) ?? [];
      if (before && after) header.blobs = [before, after];
      if (mode) header.oldMode = parseInt(mode, 8);
    } else if (key === "---" || key === "+++") {
      const side = sideOf(lines.text).name;
      if (side !== "/dev/null") header[key === "---" ? "from" : "to"] = withoutPrefix(side);
      else if (key === "---") isNew = true;
      else isDeleted = true;
    }
  }
  if ((!isNew && !header.from) || (!isDeleted && !header.to) || (isNew && isDeleted)) {
    throw lines.corrupt("the header above names no file. Names need a prefix, as in a/NAME and b/NAME");
  }
  return { ...header, from: isNew ? undefined : header.from, to: isDeleted ? undefined : header.to };
}

interface Side {
  readonly name: string;
  readonly isAbsent: boolean;
}

function plainHeader(before: Side, after: Side, hasPrefixes: boolean): FileHeader {
  const [old, name] = [before, after].map((side) =>
    side.name === "/dev/null" ? undefined : hasPrefixes ? withoutPrefix(side.name) : side.name,
  );
  // Of `file` and `file.new`, the shorter one is meant.
  const path = (old && name?.startsWith(old) ? old : name) || old;
  if (!path) throw new InputError("the patch has a header that names no file");
  return {
    from: before.isAbsent ? undefined : path,
    to: after.isAbsent && !before.isAbsent ? undefined : path,
    isPlain: true,
  };
}

/** Reads a line that starts with `---` or `+++`. `diff -N` marks a missing file with the time 0. */
function sideOf(line: string): Side {
  const text = line.slice("--- ".length);
  const time = TIME.exec(text);
  const [written = ""] = (time ? text.slice(0, time.index).trimEnd() : text).split("\t");
  const name = unquoted(written);
  const isEpoch = time !== null && Date.parse(`${time[1]}T${time[2]}${time[3]}:${time[4]}`) === 0;
  return { name, isAbsent: name === "/dev/null" || isEpoch };
}

/** The one name in `a/NAME b/NAME`, which may hold spaces. A rename has two, and gives them on lines of their own. */
function sharedName(names: string): string | undefined {
  if (QUOTED.test(names)) return withoutPrefix(unquoted(names));
  const rest = names.slice(names.indexOf("/") + 1);
  for (let space = rest.indexOf(" "); space >= 0; space = rest.indexOf(" ", space + 1)) {
    const slash = rest.length - space - 1;
    if (rest.indexOf("/", space) === slash && rest.endsWith(rest.slice(0, space)))
      return unquoted(rest.slice(0, space));
  }
  return undefined;
}

function withoutPrefix(name: string): string | undefined {
  return name.includes("/") ? name.slice(name.indexOf("/") + 1).replace(/\/+/g, "/") : undefined;
}

/** Git writes a name with unusual bytes as a C string. */
function unquoted(text: string): string {
  const bytes = QUOTED.exec(text)?.[0]
    .slice(1, -1)
    .replace(/\\([0-3][0-7]{2}|.)/gs, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : (ESCAPES[code] ?? code),
    );
  return decodeName(Buffer.from(bytes ?? text, "latin1"));
}
