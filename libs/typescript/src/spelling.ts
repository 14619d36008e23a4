/** Existing modules call a function with one of these names, in any case, with a `_` behind it. */
const TAKEN = new Set(
  `any as async await boolean break case catch class const constructor continue debugger declare default delete do else
  enum extends false finally for function if implements import in instanceof interface let module namespace new null
  number package private protected public require return set static string super switch symbol this throw true try type
  typeof var void while yield`.split(/\s+/),
);

export function identifier(name: string): string {
  return TAKEN.has(name.toLowerCase()) ? `${name}_` : name;
}

/** Some names that a method may have, a parameter may not. */
export function parameterName(name: string): string {
  return ["arguments", "eval", "export", "with"].includes(name) ? `${name}_` : identifier(name);
}

export function docComment(
  { description, deprecationReason }: { description?: string | null; deprecationReason?: string | null },
  indent = "",
): string {
  const notice = typeof deprecationReason === "string" ? `@deprecated ${deprecationReason}` : "";
  const text = `${description ?? ""}\n${notice}`.trim().replaceAll("*/", "*\\/");
  const lines = text.split(/\r?\n/).map((line) => `${indent} * ${line}`.trimEnd());
  return text && `${indent}/**\n${lines.join("\n")}\n${indent} */\n`;
}

/** What the generated methods share. No name from a schema starts with `$`. */
export const PRELUDE = `type $Promise<T> = globalThis.Promise<T>;

class $Handle {
  protected _ctx: $.Context;
  constructor(context: $.Context = new $.Context()) {
    this._ctx = context;
  }

  /** Applies a function to this object without breaking the chain. */
  with(change: (self: this) => this): this {
    return change(this);
  }
}

const $each = (value, change) => (globalThis.Array.isArray(value) ? value.map((it) => $each(it, change)) : change(value));

function $select(parent, field, args, enums) {
  const given = { __metadata: {} };
  for (const name in args) given[name] = $each(args[name] ?? undefined, (it) => it);
  for (const name in enums) {
    const nameOf = (value) => enums[name].find((member) => member[1] === value)?.[0] ?? value;
    given.__metadata[name] = { is_enum: true, value_to_name: (value) => $each(value, nameOf) };
  }
  return parent._ctx.select(field, given);
}

async function $values(context, members) {
  return $each(await context.execute(), (name) => members.find((member) => member[0] === name)?.[1] ?? name);
}

async function $handles(context, Handle, type) {
  return $each(await context.select("id").execute(), (it) => it && new Handle(context.copy().selectNode(it.id, type)));
}
`;
