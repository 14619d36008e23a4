import { join } from "node:path";
import type { DeclarationsMap } from "dagger-sdk/module/introspector/typescript_module/declarations.js";
import { AST, type ResolvedNodeWithSymbol } from "dagger-sdk/module/introspector/typescript_module/index.js";
import ts from "typescript";
import { BINDINGS, SDK_TYPES } from "../layout.js";
import { constantOf, optionOf } from "./constants.js";
import { positionOf } from "./problems.js";
import type { Project } from "./project.js";

/** The SDK counts lines from 0 in its errors. */
AST.getNodePosition = (node) => positionOf(node);

/**
 * The SDK's view of the sources, on our program. Its own would parse the whole standard library, and know no `paths`.
 * This leans on private members, which is why the SDK's version is pinned.
 */
export class SyntaxTree extends AST {
  /** Where each type that the SDK looks up by name was first used. Its error for an unknown one does not say. */
  readonly uses = new Map<string, ts.Node>();
  /** The module's own files alone, and the names of the types in use that are declared there. */
  private readonly own: AST;
  private readonly ownNames = new Set<string>();
  private latest?: ts.Node;

  constructor(
    private readonly project: Project,
    program: ts.Program,
  ) {
    super([], []);
    const core = program.getSourceFile(join(project.sdk, SDK_TYPES, "api/client.gen.d.ts"));
    // The API's types are told from the module's by their file's name.
    const renamed = core && (Object.create(core, { fileName: { value: BINDINGS } }) as ts.SourceFile);
    const api = [renamed, program.getSourceFile(join(project.sdk, BINDINGS))].filter((file) => file !== undefined);
    const sourceFiles = project.sources.flatMap((path) => program.getSourceFile(path) ?? []);
    const common = { files: project.sources, checker: program.getTypeChecker() };
    this.own = Object.assign(new AST([], []), common, { sourceFiles });
    Object.assign(this, common, { sourceFiles: [...api, ...sourceFiles] });
  }

  override findAllDeclarations<T extends keyof DeclarationsMap>(kind: T): ResolvedNodeWithSymbol<T>[] {
    return this.own.findAllDeclarations(kind);
  }

  /** The SDK goes by name alone, and would take a module's own `Workspace` for the type that the API gained later. */
  override findResolvedNodeByName<T extends keyof DeclarationsMap>(
    name: string,
    kind: T,
  ): ResolvedNodeWithSymbol<T> | undefined {
    return this.ownNames.has(name)
      ? this.own.findResolvedNodeByName(name, kind)
      : super.findResolvedNodeByName(name, kind);
  }

  override tsTypeToTypeDef(node: ts.Node, type: ts.Type): ReturnType<AST["tsTypeToTypeDef"]> {
    this.latest = node;
    return super.tsTypeToTypeDef(node, type);
  }

  /** The name of what is left without promises, arrays, `null` and `undefined`. The SDK's trips over their mixtures. */
  override typeToStringType(given: ts.Type): string {
    const { checker } = this;
    const awaited = checker.getAwaitedType(given) ?? given;
    const type = awaited.isUnion() ? awaited.getNonNullableType() : awaited;
    const isArray = checker.isArrayType(type) && type.getSymbol()?.name === "Array";
    const [element] = isArray ? checker.getTypeArguments(type as ts.TypeReference) : [];
    if (element) return this.typeToStringType(element);

    const name = checker.typeToString(type);
    const file = (type.aliasSymbol ?? type.getSymbol())?.declarations?.[0]?.getSourceFile();
    if (file && this.project.sources.includes(file.fileName)) this.ownNames.add(name);
    if (this.latest && !this.uses.has(name)) this.uses.set(name, this.latest);
    return name;
  }

  /** The SDK cuts a float's fraction off, and evaluates an array's text with none of its names in scope. */
  override resolveParameterDefaultValue(expression: ts.Expression): unknown {
    return constantOf(expression, this.checker);
  }

  /** The SDK drops an option that it cannot work out, which would cache a function that must never be. */
  override getDecoratorArgument<T>(...[node, name, form]: Parameters<AST["getDecoratorArgument"]>): T | undefined {
    const call = ts.getDecorators(node)?.find(({ expression }) => expression.getText().startsWith(name))?.expression;
    const given = call && ts.isCallExpression(call) ? call.arguments[0] : undefined;
    if (!given) return undefined;
    const option = optionOf(given, this.checker);
    if (form === "object") return option as T;
    // A field takes only an alias, and wants it as source text.
    const alias = typeof option === "string" ? option : (option as { alias?: string } | null)?.alias;
    return (alias && JSON.stringify(alias)) as T | undefined;
  }
}
