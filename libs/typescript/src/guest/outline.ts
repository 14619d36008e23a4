/* All that the compiler found out about a module. It is plain JSON, so that a call needs no compiler. */

export type Type =
  | { readonly kind: "STRING_KIND" | "INTEGER_KIND" | "FLOAT_KIND" | "BOOLEAN_KIND" | "VOID_KIND" }
  | { readonly kind: "OBJECT_KIND" | "INTERFACE_KIND" | "ENUM_KIND" | "SCALAR_KIND"; readonly name: string }
  | { readonly kind: "LIST_KIND"; readonly element: Type };

/** `filename` is relative to the code folder. Lines and columns count from 1. */
export interface Place {
  readonly filename: string;
  readonly line: number;
  readonly column: number;
}

export interface Declared {
  /** What the engine is told: the alias, if there is one. */
  readonly name: string;
  readonly description: string;
  readonly deprecated?: string;
  readonly place: Place;
}

export interface Parameter extends Declared {
  readonly type: Type;
  readonly optional: boolean;
  readonly nullable: boolean;
  readonly variadic: boolean;
  /** JSON. */
  readonly defaultValue?: string;
  readonly defaultPath?: string;
  readonly defaultAddress?: string;
  readonly ignore?: readonly string[];
}

export interface Signature extends Declared {
  readonly parameters: readonly Parameter[];
  readonly result: Type;
}

export interface Method extends Signature {
  /** Its name in the class. */
  readonly member: string;
  readonly cache?: string;
  readonly marks: readonly ("withCheck" | "withGenerator" | "withUp")[];
}

export interface Field extends Declared {
  /** Its name in the class. */
  readonly member: string;
  readonly type: Type;
  readonly exposed: boolean;
}

export interface ObjectOutline extends Declared {
  /** False for a type alias, whose values are plain objects. */
  readonly isClass: boolean;
  readonly maker?: readonly Parameter[];
  readonly fields: readonly Field[];
  readonly methods: readonly Method[];
}

export interface EnumOutline extends Declared {
  readonly members: readonly (Declared & { readonly value: string | number })[];
}

export interface InterfaceOutline extends Declared {
  readonly methods: readonly (Signature & { readonly promised: boolean })[];
}

export interface Outline {
  readonly name: string;
  /** The code folder, relative to the module's root. */
  readonly code: string;
  readonly description: string;
  readonly objects: readonly ObjectOutline[];
  readonly enums: readonly EnumOutline[];
  readonly interfaces: readonly InterfaceOutline[];
}

export function named<T extends Declared>(list: readonly T[], name: string): T | undefined {
  return list.find((each) => each.name === name);
}
