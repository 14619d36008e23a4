import { mkdirSync } from "node:fs";
import { InfrastructureError } from "#pipeline";
import { HOSTNAME } from "../shared/layout.js";
import { Container, type Launch, type OciRuntime } from "./container.js";
import { bindMount } from "./oci-config.js";
import { makeOverlay } from "./overlay.js";
import type { Slot } from "./slot.js";
import type { Workspace } from "./workspace.js";

const PROGRAM = "/probe";

/** Runs a container that holds only the init, so that a machine on which steps cannot run says so at the start. */
export async function probe(slot: Slot, workspace: Workspace, candidate: OciRuntime): Promise<OciRuntime> {
  const launch = (): Launch => {
    const scratch = workspace.newScratch();
    mkdirSync(workspace.pathOf(`${scratch}/lower`));
    return {
      overlays: [makeOverlay(workspace, scratch, [`${scratch}/lower`])],
      files: [],
      hostname: HOSTNAME,
      mounts: [bindMount(candidate.init, PROGRAM, true)],
      process: { args: [PROGRAM, "--version"], env: ["HOME=/"], cwd: "/", uid: 0, gid: 0, groups: [], init: false },
    };
  };
  const filter = candidate.name === "crun" ? await new Container(slot, candidate, launch()).compileFilter() : undefined;
  const runtime = { ...candidate, filter };
  const container = new Container(slot, runtime, launch());
  let output = "";
  const note = (chunk: Buffer): void => void (output += chunk.toString());
  const { exitCode } = await container.run({ stdout: note, stderr: note });
  if (exitCode !== 0)
    throw new InfrastructureError(`a trial container ended with status ${exitCode}: ${output.trim()}`);
  await container.remove();
  return runtime;
}
