import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, readlinkSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { fileMember } from "#devkit";
import { poll } from "#local";
import { InfrastructureError, LostBlobError } from "#pipeline";
import { openRuntime } from "#runtime";
import { Snapshots } from "#snapshot";
import { FolderStore } from "#store";
import { withFarHost } from "./far-host.js";
import { describeConfinement } from "./native-confinement.js";
import { inProc, orEmpty, processes } from "./proc.js";
import { firstOutput, isRunning, Rig } from "./rig.js";

const rig = new Rig((options) => openRuntime("native", options));

describeConfinement(rig);

describe("a native worker", () => {
  /** A store with the image's indexes in memory, and no blobs. */
  async function withoutBlobs(snapshot = rig.image) {
    const blobs = new FolderStore(join(rig.folder, "no-store")).forTeam(rig.snapshots.team);
    const snapshots = new Snapshots(rig.snapshots.team, blobs);
    snapshots.entriesOf = (layer) => rig.snapshots.entriesOf(layer);
    await snapshots.tree(snapshot);
    return snapshots;
  }

  it("runs on a layer that it made without fetching it", async () => {
    const { root } = await rig.ok("seq 1000 > /numbers");
    const step = { root, snapshots: await withoutBlobs(root), keep: () => false };
    expect((await rig.ok("wc -l < /numbers", step)).stdout).toBe("1000\n");
  });

  it("shows a layer that it made as the layer is, when that lies on other layers", async () => {
    const withOld = await rig.ok("mkdir /d; touch /d/old");
    const { root: made } = await rig.ok("rm -r /d; mkdir /d; touch /d/new", { root: withOld.root });
    const other = await rig.add(withOld.root, [fileMember("d/other", "")]);
    expect((await rig.ok("ls /d", { root: [...other, made.at(-1)] })).stdout).toBe("new\nother\n");
  });

  it("stacks a layer that comes twice", async () => {
    const [one, two] = await Promise.all(["1", "2"].map((text) => rig.add([], [fileMember("f", text)])));
    expect((await rig.ok("cat /f", { root: [...rig.image, ...one, ...two, ...one] })).stdout).toBe("1");
  });

  it("never uses a layer whose unpacking broke off", async () => {
    const root = await rig.add(rig.image, [fileMember("small", "x"), fileMember("large", Buffer.alloc(1 << 20, "y"))]);
    await expect(rig.run("true", { root, snapshots: await withoutBlobs(root) })).rejects.toThrow(LostBlobError);
    expect((await rig.ok("cat /small /large | wc -c", { root })).stdout).toBe(`${(1 << 20) + 1}\n`);
  });

  it("drops its layers when the machine has restarted", async () => {
    let on = await rig.open("rebooted");
    await rig.ok("true", { on });
    await rig.close(on);
    writeFileSync(join(rig.folder, "rebooted/native/boot"), randomUUID());
    on = await rig.open("rebooted");
    await expect(rig.run("true", { on, snapshots: await withoutBlobs() })).rejects.toThrow(LostBlobError);
    await rig.close(on);
  });

  it("is refused a folder that another worker is using", async () => {
    await expect(rig.open("first")).rejects.toThrow("another worker is using");
    expect((await rig.ok("echo unharmed")).stdout).toBe("unharmed\n");
  });

  it("kills its steps when it closes", async () => {
    const [on, word, { stdout, written }] = [await rig.open("closing"), randomUUID(), firstOutput()];
    const failed = expect(rig.run(`echo up; sleep 600; : ${word}`, { on, stdout })).rejects.toThrow("closed");
    await written;
    await rig.close(on);
    await failed;
    expect(await isRunning(word)).toBe(false);
    expect(readdirSync(join(rig.folder, "closing/native")).sort()).toEqual(["boot", "layers", "ledger.json"]);
  });

  describe("whose crun is broken", () => {
    const { PATH } = process.env;
    const folder = () => join(rig.folder, "bin");
    beforeAll(() => {
      mkdirSync(folder());
      process.env.PATH = `${folder()}:${PATH}`;
    });
    afterAll(() => void (process.env.PATH = PATH));
    const install = (script: string) => {
      writeFileSync(join(folder(), "new"), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
      renameSync(join(folder(), "new"), join(folder(), "crun"));
    };

    it("says so, and uses runc", async () => {
      install("exit 1");
      const warnings: string[] = [];
      const on = await rig.open("fallback", { warn: (message) => warnings.push(message) });
      expect(warnings).toEqual([expect.stringMatching(/^using runc, .* with crun/)]);
      expect((await rig.ok("echo ran", { on })).stdout).toBe("ran\n");
      await rig.close(on);
    });

    it("does not take its status for the command's", async () => {
      install('exec /usr/bin/crun "$@"');
      const on = await rig.open("breaking");
      install("exit 1");
      await expect(rig.run("true", { on })).rejects.toThrow(InfrastructureError);
      await rig.close(on);
    });
  });

  it("leaves no process, namespace or mount when it is killed, and clears the rest when it next starts", async () => {
    const [word, dataDir] = [randomUUID(), join(rig.folder, "killed")];
    const script = fileURLToPath(new URL("doomed-worker.js", import.meta.url));
    const worker = spawn(process.execPath, [script], { stdio: ["pipe", "pipe", "inherit"] });
    const store = join(rig.folder, "store");
    worker.stdin.end(JSON.stringify({ kind: "native", dataDir, store, root: rig.image, word }));
    await Promise.race([once(worker.stdout, "data"), once(worker, "exit")]);
    const step = processes().find((pid) => inProc(pid, "cmdline").includes(word));
    const path = /^\d+:(?:pids)?:(\/windrow-.*)$/m.exec(inProc(step, "cgroup"))[1];
    const cgroups = [".", ...readdirSync("/sys/fs/cgroup")].map((name) => join("/sys/fs/cgroup", name, path));
    const subnet = /^eth0\t(?!0{8})(\w{8})/m.exec(inProc(step, "net/route"))[1];
    const bridge = new RegExp(`^(\\w+)\t${subnet}`, "m").exec(inProc("self", "net/route"))[1];
    const index = readFileSync(`/sys/class/net/${bridge}/ifindex`, "utf8");
    const [port] = readdirSync(`/sys/class/net/${bridge}/brif`);
    const scratch = readdirSync(join(dataDir, "native/scratch")).map((name) => join(dataDir, "native/scratch", name));
    expect(cgroups.some(existsSync) && scratch.length > 0).toBe(true);
    expect(readlinkSync(`/proc/${step}/ns/net`)).not.toBe(readlinkSync("/proc/self/ns/net"));

    worker.kill("SIGKILL");
    // The port goes only with its network namespace.
    const isGone = async () => !existsSync(`/sys/class/net/${port}`) && !(await isRunning(word));
    expect(await poll(isGone, 30_000)).toBe(true);
    expect(processes().filter((pid) => inProc(pid, "mountinfo").includes(dataDir))).toEqual([]);

    await rig.close(await rig.open("killed"));
    expect([...cgroups, ...scratch].filter(existsSync)).toEqual([]);
    // Another worker on this machine may have taken the name by now, for a new bridge with rules of its own.
    expect(orEmpty(`/sys/class/net/${bridge}/ifindex`)).not.toBe(index);
    const rules = execFileSync("iptables-save", ["-t", "nat"], { encoding: "utf8" });
    expect(rules.split("\n").filter((rule) => rule.includes(` ${bridge} `)).length).toBeLessThanOrEqual(1);
  });
});

describe("the native network", () => {
  const ADDRESS = 'ip -o -4 address show eth0 | awk \'{ sub("/.*", "", $4); print $4 }\'';

  it("takes steps beyond the machine, under the machine's address", async () => {
    await withFarHost(async ({ ask, near }) => expect((await rig.ok(ask)).stdout).toBe(near));
  });

  it("keeps steps from reaching each other, on one worker or two", async () => {
    const [second, controller, { stdout, written }] = [await rig.open("second"), new AbortController(), firstOutput()];
    const serve = `nc -ll -p 80 -e echo reached & until nc $(${ADDRESS}) 80 </dev/null >/dev/null; do sleep 0.02; done`;
    const listening = rig.run(`${serve}; ${ADDRESS}; wait`, { stdout, signal: controller.signal });
    const call = `nc -w 1 ${(await written).trim()} 80 </dev/null`;
    const tries = await Promise.all([rig.runtime, second].map((on) => rig.run(call, { on })));
    for (const tried of tries) expect(tried).toMatchObject({ exitCode: 1, stdout: "" });
    controller.abort(new Error("done"));
    await expect(listening).rejects.toThrow("done");
    await rig.close(second);
  });
});
