import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import Docker from "dockerode";
import { fileMember } from "#devkit";
import { DEFAULT_TEAM, LostBlobError, parseTeamId } from "#pipeline";
import type { RunMount } from "#runtime";
import { flatten, Snapshots } from "#snapshot";
import { FolderStore } from "#store";
import { inProc, processes } from "./proc.js";
import { isRunning, type Rig } from "./rig.js";

const DOOMED_WORKER = fileURLToPath(new URL("doomed-worker.js", import.meta.url));

export function describeLifecycle(rig: Rig, kind: string) {
  describe("a worker", () => {
    it("runs a chain that is flattened twice on the way", async () => {
      let root = rig.image;
      let flattenings = 0;
      for (let step = 0; step < 14; step++) {
        ({ root } = await rig.ok(`echo ${step} >> /log; touch /tmp/${step}; rm -f /tmp/${step - 10}`, { root }));
        // These deepen it as steps would, and cost no container.
        for (const name of "abcd") root = await rig.add(root, [fileMember(`var/${name}${step}`, "")]);
        const depth = root.length;
        root = await flatten(rig.snapshots, root, 32);
        if (root.length < depth) flattenings++;
      }
      expect(flattenings).toBeGreaterThanOrEqual(2);
      const { stdout } = await rig.ok("wc -l < /log; ls /tmp | wc -l; ls /var | wc -l", { root });
      expect(stdout).toBe("14\n10\n56\n");
    });

    it("reads a layer once however many steps want it, keeps it over a restart, and for its team alone", async () => {
      const content = Buffer.alloc(8 << 20, randomUUID());
      const root = await rig.add(rig.image, [fileMember("large", content)]);
      const snapshot = await rig.add([], [fileMember("large", content)]);
      const mounts: RunMount[] = [{ kind: "directory", target: "/mount", snapshot, readOnly: true }];
      const store = new FolderStore(join(rig.folder, "store"));
      const snapshots = new Snapshots(DEFAULT_TEAM, store.forTeam(DEFAULT_TEAM));
      const step = { root, mounts, snapshots };

      let [alone, together] = [0, 0];
      const lone = await rig.open("lone");
      await rig.ok("true", { ...step, on: lone, snapshots: counting(store, (bytes) => (alone += bytes)) });
      await rig.close(lone);
      step.snapshots = counting(store, (bytes) => (together += bytes));
      let on = await rig.open("crowded");
      await Promise.all([1, 2, 3, 4].map(() => rig.ok("cmp /large /mount/large", { ...step, on })));
      await rig.close(on);
      on = await rig.open("crowded");
      await rig.ok("cmp /large /mount/large", { ...step, on });
      expect(alone).toBeGreaterThan(0);
      expect(together).toBeLessThan(1.25 * alone);

      const strangers = parseTeamId("strangers");
      const theirs = new Snapshots(strangers, store.forTeam(strangers));
      await expect(rig.run("true", { ...step, on, snapshots: theirs })).rejects.toThrow(LostBlobError);
      await rig.close(on);
    });

    it("clears what it left running when it was killed", async () => {
      const word = randomUUID();
      const dataDir = join(rig.folder, "doomed");
      const worker = spawn(process.execPath, [DOOMED_WORKER], { stdio: ["pipe", "pipe", "inherit"] });
      const exited = once(worker, "exit");
      worker.stdin.end(
        JSON.stringify({ kind, dataDir, store: join(rig.folder, "store"), root: rig.image, word, joins: true }),
      );
      await Promise.race([once(worker.stdout, "data"), exited]);
      expect(await isRunning(word)).toBe(true);
      // Its namespaces are held by its own children, or else are on one of the Engine's networks.
      const children = processes().filter((pid) => inProc(pid, "status").includes(`PPid:\t${worker.pid}\n`));
      const networks = async () => {
        if (kind !== "docker") return [];
        const label = [`windrow.transient=${await readFile(join(dataDir, "docker-id"), "utf8")}`];
        return new Docker().listNetworks({ filters: { label } });
      };
      expect(kind === "docker" ? await networks() : children).not.toEqual([]);
      worker.kill("SIGKILL");
      await exited;

      const on = await rig.open("doomed");
      expect(await isRunning(word)).toBe(false);
      expect(await networks()).toEqual([]);
      expect(children.filter((pid) => inProc(pid, "cmdline") !== "")).toEqual([]);
      expect((await rig.ok("echo again", { on })).stdout).toBe("again\n");
      await rig.close(on);
      expect(await readFile("/proc/self/mountinfo", "utf8")).not.toContain(dataDir);
    });
  });
}

/** Snapshots with nothing cached, which tell how many bytes they read from the store. */
function counting(store: FolderStore, count: (bytes: number) => void): Snapshots {
  const blobs = store.forTeam(DEFAULT_TEAM);
  const read = blobs.read.bind(blobs);
  blobs.read = async function* (...args) {
    for await (const chunk of read(...args)) {
      count(chunk.length);
      yield chunk;
    }
  };
  return new Snapshots(DEFAULT_TEAM, blobs);
}
