import type { StepResult, TaskKind, TaskWork, Work } from "#pipeline";
import { applyEdit } from "#snapshot";
import { call } from "./call.js";
import { dockerfilePerformers } from "./dockerfiles/index.js";
import { exec } from "./exec.js";
import { imagePerformers, pull } from "./images/index.js";
import { sourcePerformers } from "./sources/index.js";
import type { Performers, StepContext } from "./step-context.js";

const PERFORMERS: Performers<TaskKind> = { ...dockerfilePerformers, ...imagePerformers, ...sourcePerformers };

/** Does one step's work. */
export async function perform(work: Work, context: StepContext): Promise<StepResult> {
  switch (work.kind) {
    case "pull":
      return { root: await pull(work, context) };
    case "edit":
      return { root: await applyEdit(context.snapshots, work) };
    case "exec":
      return work.call ? call(work, work.call, context) : exec(work, context);
    default:
      return performTask(work, context);
  }
}

function performTask<K extends TaskKind>(work: TaskWork<K>, context: StepContext): Promise<StepResult> {
  return PERFORMERS[work.kind](work, context);
}
