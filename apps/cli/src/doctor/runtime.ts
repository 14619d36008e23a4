import { canStartDockerd, findDockerEngine, findProgram, howToInstall, requireProgram } from "#local";
import { describeEngine, openRuntime } from "#runtime";
import type { WorkerSettings } from "#settings";
import { failed, type Finding, ok, warning } from "./finding.js";
import { inTrialFolder } from "./folders.js";

/** Opens the runtime as a worker does, on the file system that the worker would use. That runs a trial container. */
export async function checkNative({ dataDir, stepMemoryMb, stepCpus, stepPids }: WorkerSettings): Promise<Finding[]> {
  const limits = { memoryMb: stepMemoryMb, cpus: stepCpus, pids: stepPids };
  const warnings: Finding[] = [];
  const warn = (message: string): void =>
    void warnings.push(warning("runtime", message, "See the requirements in docs/runtimes.md."));
  try {
    await inTrialFolder(dataDir, async (trial) => {
      await (await openRuntime("native", { dataDir: trial, slots: 1, limits, warn })).close();
    });
    return [ok("runtime", "native: a trial container ran"), ...warnings];
  } catch (error) {
    const remedy =
      "Run as root (in a container: privileged), with the data folder on ext4 or XFS and not on an overlay. " +
      "Or set WINDROW_RUNTIME=docker.";
    return [failed("runtime", error, remedy)];
  }
}

export async function checkDocker({ stepMemoryMb, stepCpus }: WorkerSettings): Promise<Finding[]> {
  try {
    const info = await describeEngine();
    const unenforced = (variable: string): Finding =>
      failed(
        "runtime",
        `the Engine's kernel cannot enforce ${variable}`,
        "Enable that cgroup controller, or unset it.",
      );
    return [
      info.Driver === "overlay2"
        ? ok("runtime", `docker: an Engine for ${info.OSType}/${info.Architecture} answers`)
        : warning(
            "runtime",
            `docker: with the storage driver ${info.Driver}, each step's changes are found by listing all its files`,
            'For quicker steps, set "storage-driver": "overlay2" in the Engine\'s daemon.json.',
          ),
      ...(stepMemoryMb && !info.MemoryLimit ? [unenforced("WINDROW_STEP_MEMORY_MB")] : []),
      ...(stepCpus && !info.CpuCfsQuota ? [unenforced("WINDROW_STEP_CPUS")] : []),
    ];
  } catch (error) {
    const remedy =
      "Start Docker and add this user to the group `docker`, or set DOCKER_HOST or WINDROW_RUNTIME=native.";
    return [failed("runtime", error, remedy)];
  }
}

/** `windrow up` looks further for an Engine than a worker does, and as root starts one if it finds none. */
export async function checkDockerOfUp(settings: WorkerSettings): Promise<Finding[]> {
  const host = await findDockerEngine();
  if (host !== undefined) process.env.DOCKER_HOST = host;
  if (host !== undefined || !canStartDockerd()) return checkDocker(settings);
  try {
    (["dockerd", "ip", "iptables"] as const).forEach(requireProgram);
    return [ok("runtime", "docker: `windrow up` starts its own Engine")];
  } catch (error) {
    return [failed("runtime", error, "Install it, or set DOCKER_HOST to an Engine that runs.")];
  }
}

const USES = { git: "git sources", ssh: "git sources over SSH", xz: "ADD of .tar.xz", bzip2: "ADD of .tar.bz2" };

export function checkPrograms(programs: readonly (keyof typeof USES)[]): Finding[] {
  const missing = programs.filter((program) => !findProgram(program));
  if (missing.length === 0) return [ok("programs", programs.join(", "))];
  return missing.map((program) =>
    warning("programs", `${program} is missing, so ${USES[program]} will fail`, howToInstall(program)),
  );
}
