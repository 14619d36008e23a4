import { copiedBy } from "./edit.js";
import type { Service } from "./service.js";
import type { Mount, Step, Tree } from "./step.js";
import type { Container, Secret } from "./value.js";
import { volumesIn } from "./volume.js";

function stepsOf(trees: readonly (Tree | undefined)[]): Step[] {
  return trees.filter((tree) => tree?.from === "step").map(({ step }) => step);
}

function mountedTrees(mounts: readonly Mount<Tree, Secret>[]): Tree[] {
  return mounts.filter((mount) => "tree" in mount).map(({ tree }) => tree);
}

function volumeSources(mounts: readonly Mount<Tree, Secret>[]): (Tree | undefined)[] {
  return volumesIn(mounts).map(({ source }) => source?.tree);
}

/** The steps whose keys are part of this step's key. What it copies in enters by content, and is not among them. */
export function parentsOf(step: Step): Step[] {
  switch (step.kind) {
    case "pull":
    case "call":
      return [];
    case "edit":
      return stepsOf([step.base.tree, step.accounts]);
    case "exec":
      return [...stepsOf([step.root, ...mountedTrees(step.mounts)]), ...(step.after ? [step.after] : [])];
    default:
      return stepsOf(step.parents);
  }
}

/** The steps that have to succeed for a container to exist. */
export function stepsBehind(container: Container): Step[] {
  const { root, mounts, lastExec } = container;
  return [...stepsOf([root, ...mountedTrees(mounts), ...volumeSources(mounts)]), ...(lastExec ? [lastExec] : [])];
}

/** The steps that have to succeed for a service to start. */
export function stepsBehindService(service: Service): Step[] {
  if (service.kind === "host") return [];
  return inputsOf((service.kind === "tunnel" ? service.upstream : service).command);
}

/** The steps whose results enter this step's key by content, so that the key has to wait for them. */
export function sourcesOf(step: Step): Step[] {
  switch (step.kind) {
    case "pull":
    case "call":
      return [];
    case "edit":
      return stepsOf(copiedBy(step));
    case "exec":
      return stepsOf(volumeSources(step.mounts));
    default:
      return stepsOf(step.sources.map(({ tree }) => tree));
  }
}

/** The steps whose results this step needs: its parents, the root's or the base's first, and what it copies in. */
export function inputsOf(step: Step): Step[] {
  return [...new Set([...parentsOf(step), ...sourcesOf(step)])];
}
