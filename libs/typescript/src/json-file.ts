import { posix } from "node:path";
import { applyEdits, type JSONPath, modify, parse, type ParseError, printParseErrorCode } from "jsonc-parser";
import { checkJsonDepth, decodeText } from "#files";
import type { Workshop } from "#modules";
import { directories, InputError } from "#pipeline";

/** One of the user's JSON files. It may have comments, and a change leaves the rest as it is written. */
export class JsonFile {
  readonly value: Readonly<Record<string, unknown>>;

  constructor(
    readonly name: string,
    readonly text: string,
  ) {
    const errors: ParseError[] = [];
    let value: unknown;
    try {
      value = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true }) ?? {};
    } catch (cause) {
      // It throws only when it runs out of stack.
      throw new InputError(`${name} is nested too deeply`, { cause });
    }
    checkJsonDepth(value, name);
    const [first] = errors;
    if (first) {
      const line = text.slice(0, first.offset).split("\n").length;
      throw new InputError(`${name}:${line}: this is not valid JSON (${printParseErrorCode(first.error)})`);
    }
    if (typeof value !== "object" || Array.isArray(value)) throw new InputError(`${name} must hold a JSON object`);
    this.value = value as Record<string, unknown>;
  }

  /** From the module's code folder. Undefined if it is not there. */
  static async read(workshop: Workshop, name: string): Promise<JsonFile | undefined> {
    const { files, root, code } = workshop.source;
    const path = posix.join(code, name);
    const bytes = await workshop.read(directories.file(files, path));
    return bytes && new JsonFile(posix.relative(root, path), decodeText(bytes));
  }

  get(path: JSONPath): unknown {
    return path.reduce<unknown>((within, key) => (within as Record<string, unknown> | null)?.[key], this.value);
  }

  /** `undefined` removes the member. */
  with(path: JSONPath, value: unknown): JsonFile {
    if (JSON.stringify(this.get(path)) === JSON.stringify(value)) return this;
    const parent = this.get(path.slice(0, -1));
    if (parent !== undefined && (typeof parent !== "object" || parent === null || Array.isArray(parent))) {
      throw new InputError(`${this.name}: ${path.slice(0, -1).join(".")} must be an object`);
    }
    const [indent = "  "] = /^[ \t]+(?=")/m.exec(this.text) ?? [];
    const formattingOptions = { insertSpaces: !indent.includes("\t"), tabSize: indent.length };
    return new JsonFile(this.name, applyEdits(this.text, modify(this.text, path, value, { formattingOptions })));
  }

  withDefault(path: JSONPath, value: unknown): JsonFile {
    return this.get(path) === undefined ? this.with(path, value) : this;
  }
}
