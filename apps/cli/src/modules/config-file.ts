import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { applyEdits, type JSONPath, modify } from "jsonc-parser";
import { CONFIG_FILE, configJson, type ModuleConfig, parseConfig } from "#modules/config";

/** A module's `dagger.json`. A change leaves the rest of its text as it is. */
export class ConfigFile {
  readonly path: string;
  private readonly original: Buffer;
  private readonly originalText: string;
  private text: string;

  constructor(readonly folder: string) {
    this.path = join(folder, CONFIG_FILE);
    this.original = readFileSync(this.path);
    parseConfig(this.original, this.path);
    const isWide = this.original.includes(0);
    this.originalText = isWide
      ? formatJson(configJson(this.original, this.path))
      : new TextDecoder().decode(this.original);
    this.text = this.originalText;
  }

  get config(): ModuleConfig {
    return parseConfig(Buffer.from(this.text), this.path);
  }

  get json(): Readonly<Record<string, unknown>> {
    return JSON.parse(this.text) as Record<string, unknown>;
  }

  /** Undefined removes it. */
  set(path: JSONPath, value: unknown): void {
    const earlier = path.reduce<unknown>(
      (part, key) => (part as Record<string, unknown> | undefined)?.[key],
      this.json,
    );
    if (earlier === value) return;
    const indent = /^[ \t]+(?=")/m.exec(this.text)?.[0] ?? "  ";
    const formattingOptions = indent.startsWith("\t") ? { tabSize: 4 } : { insertSpaces: true, tabSize: indent.length };
    this.text = applyEdits(this.text, modify(this.text, path, value, { formattingOptions }));
  }

  /** The farm reads the file from the disk, so the changes are saved first. They are undone if `work` fails. */
  async saveFor<T>(work: () => Promise<T>): Promise<T> {
    if (this.text === this.originalText) return work();
    writeFileSync(this.path, this.text);
    try {
      return await work();
    } catch (error) {
      writeFileSync(this.path, this.original);
      throw error;
    }
  }
}

export function formatJson(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}
