import { stripVTControlCharacters } from "node:util";

/** Users' text without what would move the cursor, recolour the terminal or reorder the line. */
export function printable(text: string): string {
  return stripVTControlCharacters(text)
    .replace(/[\t\r\n]/g, " ")
    .replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, "");
}

export function complain(message: string): void {
  for (const line of message.trimEnd().split("\n")) process.stderr.write(`windrow: ${printable(line)}\n`);
}

export function print(line: string): void {
  process.stdout.write(`${line}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, null, 2));
}

export function printTable(head: readonly string[], body: readonly (readonly string[])[]): void {
  const rows = [head, ...body].map((row) => row.map(printable));
  const widths = head.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const padded = (row: string[]): string[] => row.map((cell, column) => cell.padEnd(widths[column] ?? 0));
  print(rows.map((row) => padded(row).join("  ").trimEnd()).join("\n"));
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 999.5) return `${Math.max(0, Math.round(milliseconds))}ms`;
  if (milliseconds < 59_950) return `${(milliseconds / 1000).toFixed(1)}s`;
  const seconds = Math.round(milliseconds / 1000);
  return `${Math.floor(seconds / 60)}m${String(seconds % 60).padStart(2, "0")}s`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toFixed(1))} ${["B", "KB", "MB", "GB", "TB"][power]}`;
}

/** A reader that has gone is no reason to abandon a farm or a command. */
export function ignoreClosedPipes(): void {
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);
}

export function stopWhenStdoutCloses(): void {
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") complain(`cannot write to standard output: ${error.message}`);
    process.exit(error.code === "EPIPE" ? 0 : 1);
  });
}

export async function exitWhenFlushed(status: number): Promise<never> {
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))));
  // A failed write reports itself a moment after its callback.
  await new Promise(setImmediate);
  process.exit(status);
}
