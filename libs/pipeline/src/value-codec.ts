import { InputError } from "./errors.js";
import type { Value } from "./value.js";

const VALUE_FORMAT = 1;

type Row = readonly unknown[] | Readonly<Record<string, unknown>>;

/**
 * A value as JSON. Values share their parts, and a chain may be thousands of steps deep, so each object is one row of
 * a table and refers to others as `[row]`. Neither direction recurses.
 */
export function encodeValue(value: Value): string {
  const rows = new Map<object, number>([[value, 0]]);
  const cell = (member: unknown): unknown => {
    if (member === null || typeof member !== "object") return member;
    if (!rows.has(member)) rows.set(member, rows.size);
    return [rows.get(member)];
  };
  const table: Row[] = [];
  // A Map's iterator also visits what is added while it runs.
  for (const object of rows.keys()) {
    if (Array.isArray(object)) {
      table.push(object.map(cell));
      continue;
    }
    const row: Record<string, unknown> = {};
    for (const [name, member] of Object.entries(object)) row[name] = cell(member);
    table.push(row);
  }
  return JSON.stringify({ format: VALUE_FORMAT, table });
}

export function decodeValue(text: string): Value {
  const { format, table } = JSON.parse(text) as { format: number; table: Record<string, unknown>[] };
  if (format !== VALUE_FORMAT) throw new InputError(`the ID names a value of format ${format}, from a newer Windrow`);
  for (const row of table) {
    for (const [name, cell] of Object.entries(row)) {
      if (Array.isArray(cell)) row[name] = table[cell[0] as number];
    }
  }
  return table[0] as unknown as Value;
}
