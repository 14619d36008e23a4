import type { FileFact } from "./file-facts.js";
import type { HealthcheckConfig, ImageConfig, Pairs, Port } from "./image.js";
import type { Socket } from "./link.js";
import type { ModuleValue } from "./module.js";
import type { Platform } from "./platform.js";
import type { Binding, Service } from "./service.js";
import type { SourceValue } from "./source-tasks.js";
import type { ExecStep, Mount, Tree } from "./step.js";
import type { Volume } from "./volume.js";

export interface Directory {
  readonly type: "Directory";
  readonly tree: Tree;
  readonly path: string;
  /** The path as its caller knows it, for errors, where that is not `path`. */
  readonly shown?: string;
}

export interface File {
  readonly type: "File";
  readonly tree: Tree;
  readonly path: string;
  readonly name: string;
  /** The path as its caller knows it, for errors, where that is not `path`. */
  readonly shown?: string;
}

/** A name for a secret. The plaintext stays with the sessions that hold `handle`. */
export interface Secret {
  readonly type: "Secret";
  readonly handle: string;
  readonly name: string;
  readonly uri: string;
  readonly cacheKey?: string;
}

export interface CacheVolume {
  readonly type: "CacheVolume";
  readonly volume: Volume<Tree>;
}

export interface RegistryAuth {
  readonly username: string;
  readonly secret: Secret;
}

export interface Container {
  readonly type: "Container";
  readonly platform: Platform;
  readonly root: Tree;
  readonly config: ImageConfig;
  readonly annotations: Pairs;
  /** In mount order: none lies beneath a later one. */
  readonly mounts: readonly Mount<Tree, Secret>[];
  readonly secretEnv: Pairs<Secret>;
  readonly volatileEnv: Pairs;
  readonly registryAuth: Pairs<RegistryAuth>;
  readonly bindings?: readonly Binding[];
  /** Whether the pipeline has set the default arguments, which a service then runs without the entrypoint. */
  readonly ownDefaultArgs?: true;
  readonly lastExec?: ExecStep;
  /** Set while the root is still the pulled image's. */
  readonly imageRef?: string;
}

export interface NamedText {
  readonly type: "EnvVariable" | "Label";
  readonly name: string;
  readonly value: string;
}

/** All that has an ID. Values are immutable, and building one runs nothing. */
export type Value =
  | CacheVolume
  | Container
  | Directory
  | File
  | Secret
  | NamedText
  | FileFact
  | HealthcheckConfig
  | Port
  | ModuleValue
  | Service
  | Socket
  | SourceValue
  | { readonly type: "Host" | "Query" };

export type ValueType = Value["type"];

export type ValueOf<T extends ValueType> = Value & { readonly type: T };
