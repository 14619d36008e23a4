import type { Digest } from "./digest.js";
import type { TypeDef, TypeDefValue } from "./type-def.js";
import type { Container, Directory } from "./value.js";

/** Where a module's context is: the repository or folder that it lies in, and that its default paths refer to. */
export type ModuleOrigin =
  /** `context` is an absolute path on the client's machine. */
  | { readonly kind: "LOCAL_SOURCE"; readonly context: string }
  | {
      readonly kind: "GIT_SOURCE";
      readonly url: string;
      readonly version: string;
      readonly commit: string;
      readonly context: Directory;
    }
  | { readonly kind: "DIR_SOURCE"; readonly context: Directory };

/** A module's files and dependencies. Nothing has run for it yet. */
export interface ModuleSource {
  readonly type: "ModuleSource";
  readonly origin: ModuleOrigin;
  /** Whose cache volumes it has. The gateway makes it from `origin` and `root`, and never from the module's word. */
  readonly address: { readonly project: string; readonly module: string };
  /** What its user calls it, and what it calls itself. */
  readonly name: string;
  readonly originalName: string;
  /** The folders of `dagger.json` and of the code, as absolute paths within the context. */
  readonly root: string;
  readonly code: string;
  /** Empty for a module with no code. */
  readonly sdk: string;
  readonly cachesByDefault: boolean;
  /** The part of the context that belongs to the module, each file at its place. */
  readonly files: Directory;
  readonly dependencies: readonly ModuleSource[];
  /** Of its files and its dependencies. */
  readonly digest: Digest;
}

/** The command that answers a module's calls. */
export interface ModuleProgram {
  readonly container: Container;
  readonly args: readonly string[];
}

export interface LoadedModule {
  readonly source: ModuleSource;
  /** Of all that makes two modules behave alike: source, name, address, and the program. */
  readonly digest: Digest;
  readonly dependencies: readonly Module[];
  readonly program?: ModuleProgram;
}

/** One that a runtime is still describing has no `loaded`. */
export interface Module {
  readonly type: "Module";
  readonly name: string;
  readonly description: string;
  readonly objects: readonly TypeDef[];
  readonly interfaces: readonly TypeDef[];
  readonly enums: readonly TypeDef[];
  readonly loaded?: LoadedModule;
}

export type ModuleValue = Module | ModuleSource | TypeDefValue;
