/*
 * What a module says of its types. A `name` is the schema's, once the module is loaded; `originalName` is always the
 * one in its source, which its runtime knows. Members are named as the API's fields, so most need no resolver.
 */

export type TypeKind =
  | "STRING_KIND"
  | "INTEGER_KIND"
  | "FLOAT_KIND"
  | "BOOLEAN_KIND"
  | "SCALAR_KIND"
  | "LIST_KIND"
  | "OBJECT_KIND"
  | "INTERFACE_KIND"
  | "INPUT_KIND"
  | "VOID_KIND"
  | "ENUM_KIND";

export interface SourceMap {
  readonly type: "SourceMap";
  readonly module: string;
  readonly filename: string;
  readonly line: number;
  readonly column: number;
  readonly url: string;
}

export interface Declared {
  readonly name: string;
  readonly originalName: string;
  readonly description: string;
  readonly deprecated?: string;
  readonly sourceMap?: SourceMap;
}

interface DeclaredType extends Declared {
  /** Empty for a core type. */
  readonly sourceModuleName: string;
}

/** Where it is the type of a field, an argument or a result, it has a name and no members. */
export interface TypeDef {
  readonly type: "TypeDef";
  readonly kind: TypeKind;
  readonly optional: boolean;
  readonly asList?: ListTypeDef;
  readonly asObject?: ObjectTypeDef;
  readonly asInterface?: InterfaceTypeDef;
  readonly asEnum?: EnumTypeDef;
  readonly asInput?: InputTypeDef;
  readonly asScalar?: ScalarTypeDef;
}

export interface ListTypeDef {
  readonly type: "ListTypeDef";
  readonly elementTypeDef: TypeDef;
}

export interface ObjectTypeDef extends DeclaredType {
  readonly type: "ObjectTypeDef";
  readonly fields: readonly FieldTypeDef[];
  readonly functions: readonly FunctionDef[];
  readonly maker?: FunctionDef;
}

export interface InterfaceTypeDef extends DeclaredType {
  readonly type: "InterfaceTypeDef";
  readonly functions: readonly FunctionDef[];
}

export interface EnumTypeDef extends DeclaredType {
  readonly type: "EnumTypeDef";
  readonly members: readonly EnumValueTypeDef[];
}

export interface EnumValueTypeDef extends Declared {
  readonly type: "EnumValueTypeDef";
  readonly value: string;
}

export interface InputTypeDef extends DeclaredType {
  readonly type: "InputTypeDef";
  readonly fields: readonly FieldTypeDef[];
}

export interface ScalarTypeDef extends DeclaredType {
  readonly type: "ScalarTypeDef";
}

export interface FieldTypeDef extends Declared {
  readonly type: "FieldTypeDef";
  readonly typeDef: TypeDef;
}

export type CachePolicy = "Default" | "PerSession" | "Never";

export interface FunctionDef extends DeclaredType {
  readonly type: "Function";
  readonly args: readonly FunctionArg[];
  readonly returnType: TypeDef;
  readonly cachePolicy: CachePolicy;
  /** A Go duration. */
  readonly timeToLive?: string;
}

export interface FunctionArg extends Declared {
  readonly type: "FunctionArg";
  readonly typeDef: TypeDef;
  /** JSON. */
  readonly defaultValue?: string;
  readonly defaultPath: string;
  readonly defaultAddress: string;
  readonly ignore: readonly string[];
}

export type TypeDefValue =
  | SourceMap
  | TypeDef
  | ListTypeDef
  | ObjectTypeDef
  | InterfaceTypeDef
  | EnumTypeDef
  | EnumValueTypeDef
  | InputTypeDef
  | ScalarTypeDef
  | FieldTypeDef
  | FunctionDef
  | FunctionArg;
