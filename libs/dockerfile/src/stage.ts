import { type Container, containers, type ImageConfig, type Tree, valueOf, withPair } from "#pipeline";
import type { Expander } from "./expand.js";
import type { Command } from "./instructions.js";
import type { BuildOptions, World } from "./world.js";

const DEFAULT_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
const DEFAULT_SHELL = ["/bin/sh", "-c"];

/** What the stages of one build share. */
export interface Surroundings {
  readonly options: BuildOptions;
  readonly world: World;
  readonly expander: Expander;
  /** The root of the stage or the image that a `from` names. */
  rootOf(from: string): Promise<Tree>;
}

/** A stage while its instructions are carried out. */
export class Stage {
  /** What words and commands see: ARG and ENV alike. Only those of ENV are in the image. */
  readonly variables: Map<string, string>;
  /** An ENTRYPOINT drops a CMD that came from the base. */
  hasCmd = false;

  constructor(
    readonly around: Surroundings,
    public container: Container,
    inherited: ReadonlyMap<string, string> = new Map(),
  ) {
    const { env } = container.config;
    this.configure({ env: withPair(env, "PATH", valueOf(env, "PATH") ?? DEFAULT_PATH), onBuild: undefined });
    this.variables = new Map([...inherited, ...this.config.env]);
  }

  get config(): ImageConfig {
    return this.container.config;
  }

  configure(change: Partial<ImageConfig>): void {
    this.container = containers.withConfig(this.container, change);
  }

  readonly expand = (word: string): string => this.around.expander.word(word, this.variables);

  argsOf(command: Command): readonly string[] {
    if (typeof command !== "string") return command;
    return [...(this.config.shell?.length ? this.config.shell : DEFAULT_SHELL), command];
  }
}
