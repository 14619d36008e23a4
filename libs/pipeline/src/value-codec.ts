import type { Bytes } from "./bytes.js";
import { InputError } from "./errors.js";
import type { Layer, Snapshot } from "./result.js";
import type { Value } from "./value.js";

const VALUE_FORMAT = 1;

/** Whether the text has an ID's form: a value's type, and a digest of its encoding. */
export function isId(text: string): boolean {
  return /^[A-Za-z]+:[0-9a-f]{40}$/.test(text);
}

/**
 * A value as JSON. Values share their parts, and a chain may be thousands of steps deep, so each object is one row of
 * a table and refers to earlier ones as `[row]`. Equal objects get one row, and neither direction recurses.
 */
export function encodeValue(value: Value): string {
  const numbers = new Map<object, number>();
  const rows = new Map<string, number>();
  const isObject = (member: unknown): member is object => member !== null && typeof member === "object";
  const cell = (member: unknown): unknown => (isObject(member) ? [numbers.get(member)] : member);
  const pending: object[] = [value];
  for (let object = pending.at(-1); object; object = pending.at(-1)) {
    const depth = pending.length;
    for (const member of Object.values(object)) if (isObject(member) && !numbers.has(member)) pending.push(member);
    if (pending.length > depth) continue;
    const row = JSON.stringify(
      Array.isArray(object)
        ? object.map(cell)
        : Object.fromEntries(Object.entries(object).map(([name, member]) => [name, cell(member)])),
    );
    if (!rows.has(row)) rows.set(row, rows.size);
    numbers.set(object, rows.get(row) as number);
    pending.pop();
  }
  return `{"format":${VALUE_FORMAT},"table":[${[...rows.keys()].join(",")}]}`;
}

export function decodeValue(text: string): Value {
  const { format, table } = JSON.parse(text) as { format: number; table: Record<string, unknown>[] };
  if (format !== VALUE_FORMAT) throw new InputError(`the ID names a value of format ${format}, from a newer Windrow`);
  for (const row of table) {
    for (const [name, cell] of Object.entries(row)) {
      if (Array.isArray(cell)) row[name] = table[cell[0] as number];
    }
  }
  return table.at(-1) as unknown as Value;
}

/** What a value keeps in the store by itself: uploaded trees, and long texts. What its steps make is in records. */
export function storedPartsOf(value: Value): [layers: Layer[], contents: Bytes[]] {
  const [layers, contents]: [Layer[], Bytes[]] = [[], []];
  const objects = new Set<object>([value]);
  for (const object of objects) {
    const { from, snapshot = [], place } = object as { from?: unknown; snapshot?: Snapshot; place?: unknown };
    if (from === "upload") layers.push(...snapshot);
    if (place) contents.push(object as Bytes);
    for (const member of Object.values(object)) if (member && typeof member === "object") objects.add(member as object);
  }
  return [layers, contents];
}
