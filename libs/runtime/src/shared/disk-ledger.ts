import { readFile, rename, writeFile } from "node:fs/promises";
import { z } from "zod";

const VERSION = 1;

const ledger = z.object({
  version: z.literal(VERSION),
  things: z.array(z.object({ name: z.string(), bytes: z.number().nonnegative(), lastUse: z.number() })),
});

export interface Note {
  readonly bytes: number;
  readonly lastUse: number;
}

/** A file that is missing or spoilt costs only the order, since sizes can be measured again. */
export async function readLedger(file: string): Promise<Map<string, Note>> {
  try {
    const { things } = ledger.parse(JSON.parse(await readFile(file, "utf8")));
    return new Map(things.map(({ name, ...note }) => [name, note]));
  } catch {
    return new Map();
  }
}

export async function writeLedger(file: string, things: readonly (Note & { readonly name: string })[]): Promise<void> {
  await writeFile(`${file}.new`, JSON.stringify({ version: VERSION, things }));
  await rename(`${file}.new`, file);
}
