import type { Digest } from "./digest.js";
import type { Platform } from "./platform.js";

/** Names and values in the order in which they were first set. A name occurs once. */
export type Pairs<T = string> = readonly (readonly [name: string, value: T])[];

/** The parts of an OCI image configuration that a pipeline reads and changes. */
export interface ImageConfig {
  readonly env: Pairs;
  readonly labels: Pairs;
  readonly user: string;
  readonly workdir: string;
  readonly entrypoint: readonly string[];
  readonly defaultArgs: readonly string[];
  readonly ports: readonly Port[];
  readonly healthcheck?: HealthcheckConfig;
  readonly author?: string;
  readonly stopSignal?: string;
  readonly volumes?: readonly string[];
  /** These two are for a Dockerfile that starts from the image. */
  readonly shell?: readonly string[];
  readonly onBuild?: readonly string[];
  /** What else the image's settings held, as a JSON object. It is only passed on to images that are made from it. */
  readonly rest?: string;
}

export interface Port {
  readonly type: "Port";
  readonly port: number;
  readonly protocol: "TCP" | "UDP";
  readonly description?: string;
  readonly experimentalSkipHealthcheck: boolean;
  /** Only the image names it, so a service is not expected to listen on it. */
  readonly fromImage?: true;
}

/** As Docker has it: `test` starts with `NONE`, `CMD` or `CMD-SHELL`, times are nanoseconds, and 0 is the default. */
export interface HealthcheckConfig {
  readonly type: "HealthcheckConfig";
  readonly test: readonly string[];
  readonly interval: number;
  readonly timeout: number;
  readonly startPeriod: number;
  readonly startInterval: number;
  readonly retries: number;
}

export interface ImageLayer {
  readonly mediaType: string;
  readonly digest: Digest;
  readonly size: number;
  /** The digest of its uncompressed tar, if the image says. */
  readonly diffId?: Digest;
  readonly annotations?: Pairs;
}

/** What an image's manifest and configuration say. */
export interface ImageContents {
  readonly layers: readonly ImageLayer[];
  readonly config: ImageConfig;
  readonly created?: string;
  /** As JSON, with one entry that is not `empty_layer` for each layer. */
  readonly history?: string;
}

/** An image after its tag has been looked up and a platform has been chosen. */
export interface ResolvedImage extends ImageContents {
  /** The host, with its port if it has one; `docker.io` for Docker Hub. */
  readonly registry: string;
  readonly repository: string;
  /** The full name with the digest that the tag pointed to, which may be an index's. */
  readonly reference: string;
  /** The digest of the one platform's manifest. */
  readonly manifest: Digest;
  readonly platform: Platform;
}

export interface RegistryCredentials {
  readonly username: string;
  readonly password: string;
  /** The password is a token: one that is traded for an access token, or an access token itself. */
  readonly token?: "identity" | "access";
  /** Nobody asked for this login, so a registry that refuses it is tried with none. */
  readonly isOptional?: boolean;
}

export function withPair<T>(pairs: Pairs<T>, name: string, value: T): Pairs<T> {
  const pair = [name, value] as const;
  return pairs.some(([other]) => other === name)
    ? pairs.map((old) => (old[0] === name ? pair : old))
    : [...pairs, pair];
}

export function withoutPair<T>(pairs: Pairs<T>, name: string): Pairs<T> {
  return pairs.filter(([other]) => other !== name);
}

export function valueOf<T>(pairs: Pairs<T>, name: string): T | undefined {
  return pairs.find(([other]) => other === name)?.[1];
}

/** `base` with every pair of `over` set on it. */
export function mergePairs<T>(base: Pairs<T>, over: Pairs<T>): Pairs<T> {
  return [...new Map([...base, ...over])];
}
