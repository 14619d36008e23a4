import { Context } from "dagger-sdk/common/context.js";
import { registry } from "dagger-sdk/module/registry.js";
import { named, type ObjectOutline, type Outline, type Type } from "./outline.js";
import { RemoteInterfaces } from "./remote-interfaces.js";

export type Exports = Readonly<Record<string, unknown>>;

type Class = new (...args: unknown[]) => object;

/** Converts between JavaScript's values and the engine's, where API objects are IDs and enums are members' names. */
export class Values {
  private readonly sdk: Exports;
  private readonly files: readonly Exports[];
  private readonly interfaces: RemoteInterfaces;

  constructor(
    private readonly outline: Outline,
    [sdk = {}, ...files]: readonly Exports[],
  ) {
    this.sdk = sdk;
    this.files = files;
    this.interfaces = new RemoteInterfaces(outline, this);
  }

  /** `@object()` has recorded the class, whether it is exported or not. */
  classOf(name: string): Class {
    const recorded = Reflect.getMetadata(name, registry) as { class_: Class } | undefined;
    const found = recorded?.class_ ?? this.files.find((file) => file[name])?.[name];
    if (!found) throw new Error(`the class ${name} was not loaded: export it`);
    return found as Class;
  }

  /** The SDK's handle on an object of the core or of a dependency. */
  handle(name: string, context: Context): object {
    const Handle = (this.sdk[name] ?? this.sdk[`_${name}Client`]) as Class | undefined;
    if (!Handle) throw new Error(`the API has no type ${name}`);
    return new Handle(context);
  }

  decode(value: unknown, type: Type): unknown {
    if (value === undefined || value === null) return value;
    switch (type.kind) {
      case "LIST_KIND":
        return (value as unknown[]).map((each) => this.decode(each, type.element));
      case "ENUM_KIND":
        return named(named(this.outline.enums, type.name)?.members ?? [], value as string)?.value ?? value;
      case "INTERFACE_KIND":
        return this.interfaces.load(type.name, value as string);
      case "OBJECT_KIND": {
        const own = named(this.outline.objects, type.name);
        if (own && typeof value === "object") return this.decodeObject(value, own);
        // The SDK puts a `_` behind a name that JavaScript has taken.
        return this.handle(type.name, new Context().selectNode(value as string, type.name.replace(/_$/, "")));
      }
      default:
        return value;
    }
  }

  /** `what` names the value in an error. */
  async encode(given: unknown, type: Type, what: string): Promise<unknown> {
    const value: unknown = await given;
    if (value === undefined || value === null || type.kind === "VOID_KIND") return null;
    switch (type.kind) {
      case "LIST_KIND":
        if (!Array.isArray(value)) throw new Error(`${what} must be an array, and is of type ${typeof value}`);
        return Promise.all(value.map((each) => this.encode(each, type.element, what)));
      case "ENUM_KIND":
        return named(this.outline.enums, type.name)?.members.find((member) => member.value === value)?.name ?? value;
      case "INTEGER_KIND":
      case "FLOAT_KIND":
        return checkNumber(value, type.kind, what);
      case "INTERFACE_KIND":
      case "OBJECT_KIND": {
        if (isHandle(value)) return value.id();
        const own = named(this.outline.objects, type.kind === "OBJECT_KIND" ? type.name : value.constructor.name);
        if (!own || typeof value !== "object") throw new Error(`${what} is not a ${type.name} that the API can hold`);
        return this.encodeObject(value, own);
      }
      default:
        return value;
    }
  }

  /** The constructor does not run: the state is all there is of an object between calls. */
  private decodeObject(state: object, { name, isClass, fields }: ObjectOutline): object {
    const object = (isClass ? Object.create(this.classOf(name).prototype as object) : {}) as Record<string, unknown>;
    for (const [key, value] of Object.entries(state)) {
      const field = named(fields, key);
      if (field) object[field.member] = this.decode(value, field.type);
    }
    return object;
  }

  private async encodeObject(object: object, { name, fields }: ObjectOutline): Promise<object> {
    const set = Object.entries(object).filter(([, value]) => value !== undefined);
    const entries = set.map(async ([member, value]) => {
      const field = fields.find((each) => each.member === member);
      if (!field) throw new Error(`${name}.${member} cannot be kept between calls: declare it as a field of ${name}`);
      return [field.name, await this.encode(value, field.type, `${name}.${member}`)] as const;
    });
    return Object.fromEntries(await Promise.all(entries));
  }
}

function isHandle(value: NonNullable<unknown>): value is { id(): Promise<string> } {
  return typeof value === "object" && "_ctx" in value;
}

function checkNumber(value: unknown, kind: "INTEGER_KIND" | "FLOAT_KIND", what: string): unknown {
  if (typeof value !== "number") return value;
  if (!Number.isFinite(value)) throw new Error(`${what} is ${value}, which the API cannot hold`);
  if (kind === "INTEGER_KIND" && !Number.isInteger(value)) {
    throw new Error(`cannot return float '${value}' as ${what}: 'number' means an integer, so declare it as 'float'`);
  }
  return value;
}
