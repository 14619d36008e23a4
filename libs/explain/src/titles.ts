import { describeStep, type PullStep, type Step, type TaskStep } from "#pipeline";
import { idOf } from "./sheet.js";

export function tagOf({ image }: PullStep): string {
  return image.reference.replace(/@.*/, "");
}

/** The repository and ref of each commit that a git task takes. */
export function refsOf({ args, hints }: TaskStep<"git">): string[] {
  return args.from.map(({ url }, at) => (hints[at]?.ref === undefined ? url : `${url}#${hints[at].ref}`));
}

export function titleOf(step: Step): string {
  return idOf([step.kind, essenceOf(step)]);
}

export function originOf(step: Step): string | undefined {
  if (step.kind === "pull") return idOf([step.image.registry, step.image.repository, step.blob !== undefined]);
  return step.kind === "git" ? idOf([step.args.op, step.args.from.map(({ url }) => url)]) : undefined;
}

/** A step's name may hold a digest, or be cut short. */
function essenceOf(step: Step): unknown {
  switch (step.kind) {
    case "exec":
      return step.args;
    case "pull":
      return [tagOf(step), step.blob !== undefined];
    case "git":
      return [step.args.op, refsOf(step)];
    default:
      return describeStep(step).replace(/sha256:[0-9a-f]+/g, "");
  }
}
