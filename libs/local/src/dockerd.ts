import { existsSync } from "node:fs";
import { mkdir, readdir, readFile, realpath, rm, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { digestOf, hexOf, InfrastructureError } from "#pipeline";
import { type Bridge, createBridge } from "./bridge.js";
import { type Child, withCleanUp } from "./child.js";
import { type Claim, claimFolder, FolderInUseError } from "./claim.js";
import { startDaemon } from "./daemon.js";
import { dockerAnswers } from "./docker-engine.js";
import { clearRemains } from "./dockerd-remains.js";
import { requireProgram } from "./programs.js";

/**
 * Each daemon has a run folder here. Its path is short enough for a socket's however long the data folder's is, and
 * like the bridges and mounts that it stands for, it does not outlast a reboot.
 */
const RUN_ROOT = "/run/windrow-dockerd";
/** The file in a run folder that holds the path of the daemon's data. */
const DATA_POINTER = "data-root";

export interface LocalDockerd extends Child {
  /** The value for DOCKER_HOST. */
  readonly host: string;
}

export function canStartDockerd(): boolean {
  return process.platform === "linux" && process.getuid?.() === 0;
}

/** A private Docker Engine with its data in `<dataDir>/docker`. It shares nothing with other daemons on the machine. */
export async function startDockerd({ dataDir }: { dataDir: string }): Promise<LocalDockerd> {
  if (!canStartDockerd()) throw new InfrastructureError("a private Docker daemon needs Linux and root");
  (["dockerd", "ip", "iptables"] as const).forEach(requireProgram);
  await mkdir(join(dataDir, "docker"), { recursive: true });
  const folder = await realpath(join(dataDir, "docker"));
  const dataRoot = join(folder, "data");
  // An interface's name has at most 15 characters.
  const runDir = join(RUN_ROOT, `wrd-${hexOf(digestOf(folder)).slice(0, 10)}`);
  const host = `unix://${runDir}/docker.sock`;

  const folderClaim = await claimFolder(folder);
  let runClaim: Claim | undefined;
  const clear = async (): Promise<void> => {
    if (runClaim) await dismantle(runDir, runClaim);
    await folderClaim.release();
  };
  try {
    await dismantleAbandoned();
    runClaim = await claimWhenFree(runDir);
    await writeFile(join(runDir, DATA_POINTER), dataRoot);
    await writeFile(join(runDir, "daemon.json"), "{}\n");
    const daemon = await startDaemon({
      program: "dockerd",
      args: [`--host=${host}`, ...flagsFor(runDir, dataRoot, await createBridge(basename(runDir)))],
      logFile: join(folder, "dockerd.log"),
      ledger: runClaim.ledger,
      // A containerd that is slow to stop leaves a dump of its stacks in the temporary folder.
      env: { TMPDIR: runDir },
      isReady: () => dockerAnswers(host),
    });
    return { ...withCleanUp(daemon, clear), host };
  } catch (error) {
    await clear().catch(() => folderClaim.release());
    throw error;
  }
}

function flagsFor(runDir: string, dataRoot: string, { pool, mtu }: Bridge): string[] {
  const name = basename(runDir);
  return [
    `--config-file=${runDir}/daemon.json`,
    `--pidfile=${runDir}/dockerd.pid`,
    `--exec-root=${runDir}/exec`,
    `--data-root=${dataRoot}`,
    "--storage-driver=overlay2",
    `--containerd-namespace=${name}`,
    `--containerd-plugins-namespace=${name}-plugins`,
    "--exec-opt=native.cgroupdriver=cgroupfs",
    `--cgroup-parent=/${name}`,
    `--bridge=${name}`,
    `--mtu=${mtu}`,
    `--default-address-pool=base=${pool},size=24`,
    "--iptables=false",
    "--ip6tables=false",
    "--ip-masq=false",
    "--group=root",
    "--shutdown-timeout=2",
    "--log-level=warn",
  ];
}

/** Clears up after every daemon whose owner was killed. Most had temporary data folders, which never start again. */
async function dismantleAbandoned(): Promise<void> {
  await mkdir(RUN_ROOT, { recursive: true, mode: 0o700 });
  for (const name of await readdir(RUN_ROOT)) {
    const runDir = join(RUN_ROOT, name);
    if (!existsSync(join(runDir, DATA_POINTER))) continue;
    const claim = await claimFolder(runDir).catch(() => undefined);
    if (claim) await dismantle(runDir, claim);
  }
}

/** The data folder is ours already, so whoever holds its run folder is only clearing it, and will soon be done. */
async function claimWhenFree(runDir: string): Promise<Claim> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await claimFolder(runDir);
    } catch (error) {
      if (!(error instanceof FolderInUseError) || attempt === 300) throw error;
      await sleep(100);
    }
  }
}

async function dismantle(runDir: string, claim: Claim): Promise<void> {
  try {
    await claim.ledger.endAll();
    const dataRoot = await readFile(join(runDir, DATA_POINTER), "utf8").catch(() => "");
    await clearRemains(basename(runDir), dataRoot === "" ? [runDir] : [runDir, dataRoot]);
  } catch (error) {
    await claim.release();
    throw error;
  }
  // The claim is kept in the folder, and goes with it.
  await rm(runDir, { recursive: true, force: true, maxRetries: 3 });
}
