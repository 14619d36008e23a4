import { relative } from "node:path";
import { TypeDefKind } from "dagger-sdk/api/client.gen.js";
import type {
  DaggerArguments,
  DaggerFunction,
  DaggerModule,
  DaggerObjectBase,
  Locatable,
} from "dagger-sdk/module/introspector/dagger_module/index.js";
import type { DaggerInterfaceFunction } from "dagger-sdk/module/introspector/dagger_module/interfaceFunction.js";
import type { TypeDef } from "dagger-sdk/module/introspector/typedef.js";
import ts from "typescript";
import type { Declared, Field, Method, ObjectOutline, Outline, Parameter, Signature, Type } from "../guest/outline.js";
import type { Order } from "../layout.js";
import { problemAt } from "./problems.js";

type Found = Locatable & { name: string; alias?: string; description: string; deprecated?: string };

/** Turns what the introspector found into plain data. */
export class Describer {
  constructor(
    private readonly module: DaggerModule,
    private readonly checker: ts.TypeChecker,
    private readonly order: Order,
  ) {}

  outline(): Outline {
    const { description = "", objects, enums, interfaces } = this.module;
    const { name, root, code } = this.order;
    return {
      name,
      code: relative(root, code),
      description,
      objects: Object.values(objects).map((object) => this.object(object)),
      enums: Object.values(enums).map((found) => ({
        ...this.declared(found),
        members: Object.values(found.values).map((member) => {
          if (member.value === undefined) throw problemAt(nodeOf(member), "an enum's value must be a constant");
          return { ...this.declared(member), value: member.value };
        }),
      })),
      interfaces: Object.values(interfaces).map((found) => ({
        ...this.declared(found),
        methods: Object.values(found.functions).map((it) => ({ ...this.signature(it), promised: this.promises(it) })),
      })),
    };
  }

  private object(found: DaggerObjectBase): ObjectOutline {
    const fields: Field[] = Object.values(found.properties).map((field) => ({
      ...this.declared(field),
      member: field.name,
      type: typeOf(field.type),
      exposed: field.isExposed,
    }));
    const written = found._constructor?.arguments;
    // `constructor(private source: Directory)` declares a field too.
    for (const parameter of Object.values(written ?? {})) {
      const node = nodeOf(parameter);
      if (!ts.isParameterPropertyDeclaration(node, node.parent)) continue;
      fields.push({
        ...this.declared(parameter),
        member: parameter.name,
        type: typeOf(parameter.type),
        exposed: false,
      });
    }
    // A class that only initializes its fields has a constructor too, though none is written.
    const initializes = Object.values(found.properties).some((field) => isInitialized(nodeOf(field)));
    return {
      ...this.declared(found),
      isClass: found.kind() === "class",
      maker: written ? this.parameters(written) : initializes ? [] : undefined,
      fields,
      methods: Object.values(found.methods).map((method) => this.method(method)),
    };
  }

  private method(found: DaggerFunction): Method {
    const flags = { withCheck: found.isCheck, withGenerator: found.isGenerator, withUp: found.isUp };
    const marks = (["withCheck", "withGenerator", "withUp"] as const).filter((mark) => flags[mark]);
    if (ts.getCombinedModifierFlags(nodeOf(found)) & ts.ModifierFlags.Static) {
      throw problemAt(nodeOf(found), "a static method cannot be a function of the module");
    }
    return { ...this.signature(found), member: found.name, cache: found.cache, marks };
  }

  private signature(found: DaggerFunction | DaggerInterfaceFunction): Signature {
    return { ...this.declared(found), parameters: this.parameters(found.arguments), result: typeOf(found.returnType) };
  }

  private parameters(found: DaggerArguments): Parameter[] {
    return Object.values(found).map((parameter) => {
      const { defaultPath, defaultAddress, ignore, isOptional, isNullable, isVariadic } = parameter;
      const [type, written] = [typeOf(parameter.type), parameter.defaultValue as unknown];
      if ([written, defaultPath, defaultAddress].filter(Boolean).length > 1) {
        throw problemAt(nodeOf(parameter), `cannot set multiple defaults for ${parameter.name}`);
      }
      const defaultValue = this.declarable(written, type);
      return {
        ...this.declared(parameter),
        ...{ type, defaultValue, defaultPath, defaultAddress, ignore, nullable: isNullable, variadic: isVariadic },
        optional: isOptional || (written !== undefined && defaultValue === undefined),
      };
    });
  }

  /** A default as JSON, if it is one that the engine is told of. JavaScript applies the others. */
  private declarable(value: unknown, type: Type): string | undefined {
    if (type.kind !== "ENUM_KIND") return "name" in type || "element" in type ? undefined : JSON.stringify(value);
    const members = Object.values(this.module.enums[type.name]?.values ?? {});
    return JSON.stringify(members.find((member) => member.value === value)?.name ?? value);
  }

  private promises(found: DaggerInterfaceFunction): boolean {
    const [signature] = this.checker.getTypeAtLocation(nodeOf(found)).getNonNullableType().getCallSignatures();
    return signature?.getReturnType().getSymbol()?.name === "Promise";
  }

  private declared(found: Found): Declared {
    const { name, alias, description, deprecated } = found;
    const { line, column } = found.getLocation();
    const filename = relative(this.order.code, nodeOf(found).getSourceFile().fileName);
    return { name: alias ?? name, description, deprecated, place: { filename, line, column } };
  }
}

function nodeOf(found: Locatable): ts.Declaration {
  return found["__node"] as ts.Declaration;
}

function isInitialized(node: ts.Declaration): boolean {
  const isStatic = ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Static;
  return ts.isPropertyDeclaration(node) && node.initializer !== undefined && !isStatic;
}

function typeOf(found: TypeDef<TypeDefKind> | undefined): Type {
  if (found?.kind !== TypeDefKind.ListKind) return found as Type;
  return { kind: "LIST_KIND", element: typeOf((found as TypeDef<TypeDefKind.ListKind>).typeDef) };
}
