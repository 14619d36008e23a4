import { setImmediate as nextTurn } from "node:timers/promises";
import {
  type Container,
  containerFiles,
  containers,
  InputError,
  parsePlatform,
  type Platform,
  type Tree,
  valueOf,
} from "#pipeline";
import { applyCopy, applyWorkdir } from "./copy.js";
import { at, during, quoted } from "./errors.js";
import { Expander } from "./expand.js";
import type { Instruction } from "./instructions.js";
import { type Dockerfile, type Located, parseTrigger, type StageText } from "./parse.js";
import { applyRun } from "./run.js";
import { applySetting, setVariable } from "./settings.js";
import { Stage } from "./stage.js";
import type { BuildOptions, World } from "./world.js";

/** The event loop has other callers to serve while a long file is planned. */
const INSTRUCTIONS_PER_TURN = 50;

/** The container that a Dockerfile describes. Only the stages that it needs are looked at, and none is run. */
export function planBuild(dockerfile: Dockerfile, options: BuildOptions, world: World): Promise<Container> {
  return new Planner(dockerfile, options, world).plan();
}

class Planner {
  private readonly expander: Expander;
  private readonly platform: Platform;
  /** The automatic arguments, and those before the first FROM. */
  private readonly globals = new Map<string, string>();
  private readonly stages = new Map<number, Promise<Stage>>();
  private applied = 0;

  constructor(
    private readonly dockerfile: Dockerfile,
    private readonly options: BuildOptions,
    private readonly world: World,
  ) {
    this.expander = new Expander(dockerfile.escape);
    this.platform = options.platform ?? options.buildPlatform;
  }

  async plan(): Promise<Container> {
    const { target, secrets, platform } = this.options;
    const { stages } = this.dockerfile;
    const index = target === "" ? stages.length - 1 : this.indexOf(target, stages.length);
    if (index < 0) {
      const names = stages.flatMap(({ from }) => from.name ?? []).join(", ") || "none has a name";
      throw new InputError(`the target stage ${quoted(target)} could not be found (stages: ${names})`);
    }
    this.setGlobals(stages[index]?.from.name ?? "default");
    const { container } = await this.stage(index);
    // As in Dagger, a service waits for the base's ports too, and the secrets stay so that later output is masked.
    const ports = container.config.ports.map((port) => ({ ...port, fromImage: undefined }));
    return [...secrets].reduce(
      (sofar, [id, secret]) => containerFiles.withMountedSecret(sofar, `/run/secrets/${id}`, secret, "", 0o400),
      { ...containers.withConfig(container, { ports }), platform: platform ?? container.platform },
    );
  }

  private setGlobals(targetName: string): void {
    const { globals, expander } = this;
    const { args, buildPlatform } = this.options;
    const set = (name: string, value: string): unknown => globals.set(name, args.get(name) ?? value);
    for (const [prefix, platform] of Object.entries({ BUILD: buildPlatform, TARGET: this.platform })) {
      const [OS = "", ARCH = "", VARIANT = ""] = platform.split("/");
      for (const [name, value] of Object.entries({ PLATFORM: platform, OS, ARCH, VARIANT })) set(prefix + name, value);
    }
    set("TARGETSTAGE", targetName);
    for (const { where, defaults } of this.dockerfile.args) {
      for (const [name, word] of defaults) {
        const value = args.get(name) ?? (word && at(where, () => expander.word(word, globals)));
        if (value !== undefined) globals.set(name, value);
      }
    }
  }

  /** The last stage of that name among the first `count`, or -1. */
  private indexOf(name: string, count: number): number {
    const wanted = name.toLowerCase();
    return this.dockerfile.stages.findLastIndex(({ from }, index) => index < count && from.name === wanted);
  }

  private stage(index: number): Promise<Stage> {
    // Starting on a later tick keeps a long chain of stages off the stack.
    const stage = this.stages.get(index) ?? Promise.resolve().then(() => this.planStage(index));
    this.stages.set(index, stage);
    return stage;
  }

  private async planStage(index: number): Promise<Stage> {
    const { from, instructions } = this.dockerfile.stages[index] as StageText;
    const { options, world, expander } = this;
    const rootOf = (name: string): Promise<Tree> => this.rootOf(name, index);
    // Look-ups for all that the stage copies from go out together. An instruction that fails by one reports it.
    for (const name of instructions.flatMap(originsOf)) rootOf(name).catch(() => undefined);

    const { container, variables } = await during(from.where, () => this.baseOf(index));
    const stage = new Stage({ options, world, expander, rootOf }, container, variables);
    const triggers = (container.config.onBuild ?? []).map((text) => parseTrigger(from.where, text));
    for (const each of [...triggers, ...instructions]) {
      await during(each.where, () => this.apply(stage, each));
      if (++this.applied % INSTRUCTIONS_PER_TURN === 0) await nextTurn();
    }
    return stage;
  }

  private async baseOf(index: number): Promise<Pick<Stage, "container"> & Partial<Pick<Stage, "variables">>> {
    const { from } = this.dockerfile.stages[index] as StageText;
    const base = this.expander.word(from.base, this.globals);
    if (base === "") throw new InputError(`the base ${quoted(from.base)} expands to nothing`);
    const earlier = this.indexOf(base, index);
    if (earlier >= 0) return this.stage(earlier);
    if (from.platform === undefined) return { container: await this.image(base, this.platform) };
    const platform = this.expander.word(from.platform, this.globals);
    return {
      container: await this.image(base, parsePlatform(/^\w+$/.test(platform) ? `linux/${platform}` : platform)),
    };
  }

  private async image(address: string, platform: Platform): Promise<Container> {
    if (address !== "scratch") return this.world.image(address, platform);
    return containers.withConfig(containers.scratch(platform), { workdir: "/" });
  }

  private async rootOf(name: string, asker: number): Promise<Tree> {
    if (name.includes("$")) throw new InputError(`"from" cannot have a variable: add a stage, FROM ${name} AS name`);
    const index = /^\d+$/.test(name) ? Number(name) : this.indexOf(name, asker);
    if (index >= 0 && index < asker) return (await this.stage(index)).container.root;
    if (index < 0 && this.indexOf(name, Infinity) < 0) return (await this.image(name, this.platform)).root;
    throw new InputError(`the stage ${quoted(name)} has to be defined before the one that uses it`);
  }

  private async apply(stage: Stage, instruction: Located<Instruction>): Promise<void> {
    const { where } = instruction;
    switch (instruction.keyword) {
      case "ARG":
        for (const [name, word] of instruction.defaults) {
          const value =
            this.options.args.get(name) ?? (word === undefined ? this.globals.get(name) : stage.expand(word));
          if (value !== undefined) setVariable(stage, name, value);
        }
        return;
      case "RUN":
        return applyRun(stage, where, instruction);
      case "COPY":
      case "ADD":
        return applyCopy(stage, where, instruction);
      case "WORKDIR":
        return applyWorkdir(stage, where, instruction.text);
      default:
        return applySetting(stage, instruction);
    }
  }
}

/** The stages and images that an instruction takes files from. */
function originsOf(instruction: Instruction): string[] {
  if (instruction.keyword === "RUN") return instruction.mounts.flatMap((fields) => valueOf(fields, "from") || []);
  return instruction.keyword === "COPY" && instruction.flags.from ? [instruction.flags.from] : [];
}
