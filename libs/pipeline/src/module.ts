import type { Digest } from "./digest.js";
import type { GitRef } from "./source-tasks.js";
import type { TypeDef, TypeDefValue } from "./type-def.js";
import type { Container, Directory, Value } from "./value.js";

/** Where a module's context is: the repository or folder that it lies in, and that its default paths refer to. */
export type ModuleOrigin =
  /** `context` is an absolute path on the client's machine. */
  | { readonly kind: "LOCAL_SOURCE"; readonly context: string }
  /** `version` is the branch or tag that was asked for, if any. */
  | { readonly kind: "GIT_SOURCE"; readonly ref: GitRef; readonly version: string; readonly context: Directory }
  | { readonly kind: "DIR_SOURCE"; readonly context: Directory };

/** A module's files and dependencies. Nothing has run for it yet. */
export interface ModuleSource {
  readonly type: "ModuleSource";
  readonly origin: ModuleOrigin;
  /** Whose cache volumes it has. The gateway makes it from `origin` and `root`, and never from the module's word. */
  readonly address: { readonly project: string; readonly module: string };
  /** What its user calls it, and what it calls itself. Both are empty where there is no `dagger.json`. */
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
  /** Of its files and its dependencies, wherever they came from. */
  readonly digest: Digest;
}

/** The command that answers a module's calls. */
export interface ModuleProgram {
  readonly container: Container;
  readonly args: readonly string[];
}

export interface LoadedModule {
  readonly source: ModuleSource;
  /** Of all that makes two modules behave alike: their sources, addresses and runtimes. The name is not in it. */
  readonly digest: Digest;
  readonly dependencies: readonly Module[];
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

/** JSON that may hold values. They stand apart, so that nothing in a module's own data can pass for one. */
export interface Packed {
  readonly json: string;
  readonly values: readonly Value[];
}

/** An object of a module's own. `name` is its type's name in the source. */
export interface ModuleObject {
  readonly type: "ModuleObject";
  readonly module: Module;
  readonly name: string;
  readonly state: Packed;
}

/** An object, seen through an interface that `module` declares. */
export interface ModuleInterface {
  readonly type: "ModuleInterface";
  readonly module: Module;
  readonly name: string;
  readonly object: ModuleObject;
}

/** What a function reports when it fails. Each value is JSON. */
export interface FunctionError {
  readonly type: "Error";
  readonly message: string;
  readonly values: readonly NamedJson[];
}

export interface NamedJson {
  readonly type: "ErrorValue" | "FunctionCallArgValue";
  readonly name: string;
  readonly value: string;
}

export type ModuleValue =
  | FunctionError
  | Module
  | ModuleInterface
  | ModuleObject
  | ModuleSource
  | NamedJson
  | TypeDefValue
  | { readonly type: "CurrentModule" | "FunctionCall" };
