import { during } from "#dockerfile";
import type { DockerfileTasks } from "#pipeline";
import type { Performers } from "../step-context.js";
import { add } from "./add.js";
import { pick } from "./pick.js";

export const dockerfilePerformers: Performers<keyof DockerfileTasks> = {
  pick: (work, { snapshots }) => during(work.hints.where, async () => ({ root: await pick(work, snapshots) })),
  add: (work, context) => during(work.hints.where, async () => ({ root: await add(work, context) })),
};
