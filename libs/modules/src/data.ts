import type { Packed, Value } from "#pipeline";

/** A value inside data. */
export class Held {
  constructor(readonly value: Value) {}
}

/** What goes into a function and comes out of it: JSON, with values where a module sees IDs. */
export type Datum = null | string | number | boolean | Held | readonly Datum[] | Fields;

export type Fields = ReadonlyMap<string, Datum>;

export function isList(datum: Datum | undefined): datum is readonly Datum[] {
  return Array.isArray(datum);
}

export function isFields(datum: Datum | undefined): datum is Fields {
  return datum instanceof Map;
}

/** Each array in the JSON starts with a tag: `l` for a list, `f` for pairs of fields, `v` for a value's number. */
export function pack(datum: Datum): Packed {
  const values: Value[] = [];
  const tagged = (each: Datum): unknown => {
    if (each instanceof Held) return ["v", values.push(each.value) - 1];
    if (isList(each)) return ["l", ...each.map(tagged)];
    return isFields(each) ? ["f", ...Array.from(each, ([name, field]) => [name, tagged(field)])] : each;
  };
  return { json: JSON.stringify(tagged(datum)), values };
}

export function unpack({ json, values }: Packed): Datum {
  const untagged = (each: unknown): Datum => {
    if (!Array.isArray(each)) return each as Datum;
    const [tag, ...rest] = each as [string, ...unknown[]];
    if (tag === "v") return new Held(values[rest[0] as number] as Value);
    if (tag === "l") return rest.map(untagged);
    return new Map((rest as [string, unknown][]).map(([name, field]) => [name, untagged(field)]));
  };
  return untagged(JSON.parse(json));
}

/** As a module reads it. */
export async function toJson(datum: Datum, idOf: (value: Value) => Promise<string>): Promise<string> {
  const plain = async (each: Datum): Promise<unknown> => {
    if (each instanceof Held) return idOf(each.value);
    if (isList(each)) return Promise.all(each.map(plain));
    if (!isFields(each)) return each;
    return Object.fromEntries(
      await Promise.all(Array.from(each, async ([name, field]) => [name, await plain(field)] as const)),
    );
  };
  return JSON.stringify(await plain(datum));
}
