/* Where things are in a module's containers. */

/** The module's files, each at its place in the context. */
export const SOURCE = "/src";

/** The generator's source, and the folder of its program, which the go command names after the source's. */
export const KIT = "/opt/windrow/kit";
export const TOOLS = "/opt/windrow/bin";
export const GENERATOR = `${TOOLS}/kit`;

/** The module's volume, for downloads and compiled packages. */
export const CACHE = "/var/cache/windrow-go";

/** What the generator makes. */
export const OUTPUT = "/opt/windrow/output";
export const PROGRAM = `${OUTPUT}/module`;

/** What the generator reads from its standard input. */
export interface Order {
  readonly name: string;
  /** For a module that has no go.mod. */
  readonly modulePath: string;
  /** Absolute paths of the context, the folders of `dagger.json` and of the code, and the volume. */
  readonly source: string;
  readonly root: string;
  readonly code: string;
  readonly cache: string;
  /** What the dependencies add to the schema. */
  readonly types: readonly SchemaType[];
  readonly constructors: readonly SchemaField[];
}

export interface Described {
  readonly name: string;
  readonly description: string;
  readonly deprecated?: string;
}

export interface SchemaType extends Described {
  readonly kind: SchemaRef["kind"];
  readonly fields: readonly SchemaField[];
  readonly members: readonly (Described & { readonly value: string })[];
}

export interface SchemaField extends Described {
  readonly type: SchemaRef;
  readonly arguments: readonly (Described & { readonly type: SchemaRef; readonly optional: boolean })[];
}

/** A named type inside as many `lists`. */
export interface SchemaRef {
  readonly name: string;
  readonly kind: "object" | "interface" | "enum" | "scalar";
  readonly lists: number;
}
