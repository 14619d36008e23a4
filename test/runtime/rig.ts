import { execFileSync } from "node:child_process";
import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { busyboxImage, directoryMember, fileMember } from "#devkit";
import { collect, type Member, readTar } from "#files";
import { DEFAULT_TEAM, type Snapshot } from "#pipeline";
import type { Process, RunningProcess, RunRequest, Runtime, RuntimeOptions } from "#runtime";
import { applyMembers, layerMembers, lookup, Snapshots } from "#snapshot";
import { FolderStore } from "#store";

export type Opener = (options: RuntimeOptions) => Promise<Runtime>;

export type Step = Partial<RunRequest> & Partial<Process> & { on?: Runtime; signal?: AbortSignal };

/** A store, an image and a runtime, for the specs of one `describe`. */
export class Rig {
  folder: string;
  snapshots: Snapshots;
  /** Busybox, with `getfattr` and `setfattr`. */
  image: Snapshot;
  runtime: Runtime;
  private readonly opened = new Set<Runtime>();
  private readonly warnings: string[] = [];

  constructor(private readonly opener: Opener) {
    beforeAll(async () => {
      this.folder = await mkdtemp(join(tmpdir(), "windrow-runtime-"));
      this.snapshots = new Snapshots(DEFAULT_TEAM, new FolderStore(join(this.folder, "store")).forTeam(DEFAULT_TEAM));
      const busybox = readTar([gunzipSync((await busyboxImage()).layers[0].bytes)]);
      const base = await applyMembers(this.snapshots, [], busybox, { whiteouts: "oci" });
      this.image = await this.add(base, await programs("/usr/bin/getfattr", "/usr/bin/setfattr"));
      this.runtime = await this.open("first");
    });
    afterAll(async () => {
      await Promise.all([...this.opened].map((runtime) => this.close(runtime)));
      await rm(this.folder, { recursive: true, force: true });
      expect(this.warnings).toEqual([]);
    });
  }

  /** Another worker's runtime. Its name is that of its data folder. */
  async open(name: string, options: Partial<RuntimeOptions> = {}): Promise<Runtime> {
    const runtime = await this.opener({
      dataDir: join(this.folder, name),
      slots: 4,
      limits: { pids: 512 },
      warn: (message) => this.warnings.push(message),
      ...options,
    });
    this.opened.add(runtime);
    return runtime;
  }

  async close(runtime: Runtime) {
    this.opened.delete(runtime);
    await runtime.close();
  }

  add(base: Snapshot, members: Member[]): Promise<Snapshot> {
    return applyMembers(this.snapshots, base, members, { whiteouts: "oci" });
  }

  /** Runs a shell script, or an array of arguments as it is. */
  async run(command: string | string[], step: Step = {}) {
    const { on = this.runtime, signal = new AbortController().signal } = step;
    const { env = ["PATH=/bin:/usr/bin"], cwd = "/", uid = 0, gid = 0, groups = [], init = true } = step;
    const args = typeof command === "string" ? ["/bin/sh", "-ec", command] : command;
    const [stdout, stderr]: Buffer[][] = [[], []];
    const result = await on.run(
      {
        snapshots: step.snapshots ?? this.snapshots,
        platform: step.platform ?? on.platforms[0],
        root: step.root ?? this.image,
        mounts: step.mounts ?? [],
        process: { args, env, cwd, uid, gid, groups, init },
        stdin: step.stdin,
        stdout: step.stdout ?? ((chunk) => void stdout.push(chunk)),
        stderr: step.stderr ?? ((chunk) => void stderr.push(chunk)),
        keep: step.keep ?? (() => true),
        network: step.network,
        noNetwork: step.noNetwork,
        loopback: step.loopback,
        privileged: step.privileged,
        onStart: step.onStart,
      },
      signal,
    );
    const bytes = Buffer.concat(stdout);
    return { ...result, ...result.files, bytes, stdout: bytes.toString(), stderr: Buffer.concat(stderr).toString() };
  }

  /** Like `run`, for a command that has to succeed. */
  async ok(command: string | string[], step: Step = {}) {
    const result = await this.run(command, step);
    expect({ exitCode: result.exitCode, stderr: result.stderr }).toEqual({ exitCode: 0, stderr: "" });
    return result;
  }

  /** Resolves once the command has written something. `stop` aborts it. */
  async start(command: string, step: Step = {}) {
    const [controller, { stdout, written }] = [new AbortController(), firstOutput()];
    let onStart: (process: RunningProcess) => void;
    const started = new Promise<RunningProcess>((resolve) => (onStart = resolve));
    const ended = this.run(command, { stdout, signal: controller.signal, onStart, ...step });
    const early = ended.then(({ stderr }) => Promise.reject(new Error(`it ended early: ${stderr}`)));
    const [first, process] = await Promise.race([Promise.all([written, started]), early]);
    const stop = async () => {
      controller.abort(new Error("stopped"));
      await expect(ended).rejects.toThrow("stopped");
    };
    return { first: first.trim(), process, ended, stop };
  }

  /** The entries of the layers that `after` has over `before`, as an OCI archive has them. */
  async entriesAdded(before: Snapshot, after: Snapshot) {
    expect(after.slice(0, before.length)).toEqual(before);
    expect(after.length).toBeLessThanOrEqual(before.length + 1);
    const entries = [];
    for (const layer of after.slice(before.length)) {
      for await (const { entry } of layerMembers(this.snapshots, layer, "oci")) entries.push(entry);
    }
    return entries;
  }

  async pathsAdded(before: Snapshot, after: Snapshot): Promise<string[]> {
    return (await this.entriesAdded(before, after)).map(({ path }) => path).filter((path) => path !== "");
  }

  async read(snapshot: Snapshot, path: string): Promise<string | undefined> {
    const { node } = lookup(await this.snapshots.tree(snapshot), path);
    return node?.type === "file" ? (await collect(this.snapshots.read(node.bytes))).toString() : undefined;
  }
}

/** A sink for a step's stdout, and a promise of the first thing written to it. */
export function firstOutput() {
  let stdout: (chunk: Buffer) => void;
  const written = new Promise<string>((resolve) => (stdout = (chunk) => resolve(chunk.toString())));
  return { stdout, written };
}

/** Whether a process on this machine has `word` among its arguments. */
export async function isRunning(word: string): Promise<boolean> {
  const pids = (await readdir("/proc")).filter((name) => /^\d+$/.test(name));
  const commands = await Promise.all(pids.map((pid) => readFile(`/proc/${pid}/cmdline`, "utf8").catch(() => "")));
  return commands.some((command) => command.includes(word));
}

/** Programs of this machine, with their libraries. */
export async function programs(...files: string[]): Promise<Member[]> {
  const libraries = execFileSync("ldd", files, { encoding: "utf8" }).match(/(?<=\s)\/\S+(?= \(0x)/g);
  const paths = [...new Set([...files, ...libraries])].map((path) => path.slice(1));
  const foldersOf = (path: string) => (dirname(path) === "." ? [] : [...foldersOf(dirname(path)), dirname(path)]);
  return [
    ...[...new Set(paths.flatMap(foldersOf))].map((path) => directoryMember(path)),
    ...(await Promise.all(paths.map(async (path) => fileMember(path, await readFile(`/${path}`), { mode: 0o755 })))),
  ];
}
