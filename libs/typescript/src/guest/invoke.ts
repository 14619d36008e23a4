import { named, type Outline, type Parameter } from "./outline.js";
import { type Exports, Values } from "./values.js";

/** `parent` and the arguments' values are JSON. The constructor's `name` is empty. */
export interface Call {
  readonly parentName: string;
  readonly name: string;
  readonly parent: string | null;
  readonly inputArgs: readonly { readonly name: string; readonly value: string }[];
}

type Instance = Record<string, (...args: unknown[]) => unknown>;

/** Runs a function, and gives its result as the engine wants it. */
export async function invoke(outline: Outline, loaded: readonly Exports[], call: Call): Promise<unknown> {
  const values = new Values(outline, loaded);
  const owner = named(outline.objects, call.parentName);
  if (!owner) throw new Error(`the module has no object ${call.parentName}`);
  const self = { kind: "OBJECT_KIND", name: owner.name } as const;

  const given = new Map(call.inputArgs.map(({ name, value }) => [name, JSON.parse(value) as unknown]));
  const argumentsFor = (parameters: readonly Parameter[]): unknown[] =>
    parameters.flatMap(({ name, type, variadic, nullable, defaultValue }) => {
      const value = values.decode(given.get(name), type);
      if (variadic) return (value ?? []) as unknown[];
      // Only `undefined` lets a default that is written in the source apply.
      if (!nullable) return [value ?? undefined];
      return [value === undefined && defaultValue === undefined ? null : value];
    });

  if (call.name === "") {
    const Class = values.classOf(owner.name);
    return values.encode(new Class(...argumentsFor(owner.maker ?? [])), self, owner.name);
  }
  const method = named(owner.methods, call.name);
  if (!method) throw new Error(`${owner.name} has no function ${call.name}`);
  const parent = values.decode(JSON.parse(call.parent || "null") ?? {}, self) as Instance;
  const result = await parent[method.member]?.(...argumentsFor(method.parameters));
  return values.encode(result, method.result, `the result of ${owner.name}.${method.member}`);
}
