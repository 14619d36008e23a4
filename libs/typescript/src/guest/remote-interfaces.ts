import { Context } from "dagger-sdk/common/context.js";
import { camelCase, memberName, namespaced } from "#modules/names";
import { named, type Outline, type Signature, type Type } from "./outline.js";
import type { Values } from "./values.js";

/** Makes objects that have the methods of one of the module's interfaces, and send each call to the engine. */
export class RemoteInterfaces {
  constructor(
    private readonly outline: Outline,
    private readonly values: Values,
  ) {}

  load(name: string, id: string): object {
    return this.at(name, new Context().selectNode(id, this.schemaName(name)));
  }

  /** `_ctx` is how the SDK knows an argument that stands for an ID. */
  private at(name: string, context: Context): object {
    const declared = named(this.outline.interfaces, name);
    if (!declared) return this.values.handle(name, context);
    const methods = declared.methods.map((method) => {
      const call = (...args: unknown[]): unknown => {
        const result = this.resultOf(this.select(context, method, args), method.result);
        return method.promised ? Promise.resolve(result) : result;
      };
      return [method.name, call] as const;
    });
    return { ...Object.fromEntries(methods), _ctx: context, id: () => context.select("id").execute() };
  }

  private select(context: Context, { name, parameters }: Signature, given: readonly unknown[]): Context {
    const [args, enums]: [Record<string, unknown>, Record<string, unknown>] = [{}, {}];
    parameters.forEach((parameter, at) => {
      const [key, type] = [camelCase(parameter.name), innermost(parameter.type)];
      const value = parameter.variadic ? given.slice(at) : given[at];
      // The SDK overwrites the objects in an array with their IDs.
      args[key] = Array.isArray(value) ? [...(value as unknown[])] : value;
      if (type.kind !== "ENUM_KIND") return;
      const members = named(this.outline.enums, type.name)?.members ?? [];
      const spell = (each: unknown): unknown => {
        const member = members.find((one) => one.value === each);
        return member ? memberName(member.name) : each;
      };
      enums[key] = { is_enum: true, value_to_name: (each: unknown) => deepMap(each, spell) };
    });
    return context.select(camelCase(name), { ...args, __metadata: enums });
  }

  /** One object is a longer query, as in the SDK. Anything else is asked for now. */
  private resultOf(context: Context, result: Type): unknown {
    const type = innermost(result);
    if (type.kind === "OBJECT_KIND" || type.kind === "INTERFACE_KIND") {
      if (type === result) return this.at(type.name, context);
      const load = (each: unknown): unknown => this.values.decode((each as { id: string } | null)?.id, type);
      return context
        .select("id")
        .execute()
        .then((list) => deepMap(list, load));
    }
    const members = (type.kind === "ENUM_KIND" && named(this.outline.enums, type.name)?.members) || [];
    const read = (each: unknown): unknown => members.find(({ name }) => memberName(name) === each)?.value ?? each;
    return context.execute().then((value) => (type.kind === "VOID_KIND" ? undefined : deepMap(value, read)));
  }

  private schemaName(name: string): string {
    const module = { name: this.outline.name, originalName: this.outline.name };
    return named(this.outline.interfaces, name) ? namespaced(name, module) : name;
  }
}

function innermost(type: Type): Type {
  return type.kind === "LIST_KIND" ? innermost(type.element) : type;
}

function deepMap(value: unknown, change: (each: unknown) => unknown): unknown {
  return Array.isArray(value) ? value.map((each) => deepMap(each, change)) : change(value);
}
