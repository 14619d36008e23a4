import type { GraphQLSchema } from "graphql";
import type { Bytes, Container, Directory, File, ModuleProgram, ModuleSource, Tree, Volume } from "#pipeline";

/** What the gateway lends to a runtime for one module. */
export interface Workshop {
  readonly source: ModuleSource;
  /** The core and the dependencies. Where it has an ID, `extensions.expectedType` says of what. */
  readonly schema: GraphQLSchema;
  /** The names of the types and of the fields of Query that the dependencies add. */
  readonly added: { readonly types: readonly string[]; readonly fields: readonly string[] };
  /** The `WINDROW_*` settings that runtimes have. */
  readonly settings: Readonly<Record<string, unknown>>;
  from(address: string): Promise<Container>;
  /** Undefined if there is no such file. */
  read(file: File): Promise<Buffer | undefined>;
  bytesOf(text: string): Promise<Bytes>;
  /** A folder of the gateway's own installation, whose contents never change while it runs. */
  shipped(folder: string): Promise<Directory>;
  /** A cache volume of this module's, which its own code cannot name. */
  volume(key: string): Volume<Tree>;
}

/** One language. All that it makes are values, so its work is cached and shared as any pipeline's. */
export interface ModuleRuntime {
  /** All that changes a call's result and is not in the module, such as the image setting. It enters keys. */
  revision(settings: Workshop["settings"]): string;
  /** The program follows the call protocol: it describes the module, or runs one function. */
  program(workshop: Workshop): Promise<ModuleProgram>;
  /** What an editor needs, to be laid over the module's code folder. */
  editorFiles(workshop: Workshop): Promise<Directory>;
}

/** The part of a language that the CLI needs. It is light to load, and needs no farm. */
export interface ModuleTemplate {
  /** The files of a new module's code folder, by path. */
  sample(name: string): Readonly<Record<string, string>>;
  /** The paths in the code folder that are generated or installed. They are neither uploaded nor committed. */
  readonly generated: readonly string[];
}
