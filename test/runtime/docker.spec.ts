import { randomUUID } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { jest } from "@jest/globals";
import Docker from "dockerode";
import { fileMember } from "#devkit";
import { poll } from "#local";
import { InfrastructureError, InputError } from "#pipeline";
import { openRuntime, type RunMount } from "#runtime";
import { openDockerRuntime } from "../../libs/runtime/src/docker/docker-runtime.js";
import { Engine } from "../../libs/runtime/src/docker/engine.js";
import { describeRuntimeContract } from "./contract.js";
import { describeFidelity } from "./fidelity.js";
import { describeLayers } from "./layers.js";
import { firstOutput, Rig } from "./rig.js";

describeRuntimeContract("docker", (options) => openRuntime("docker", options));

describe("the docker runtime, where it cannot read upper folders", () => {
  const rig = new Rig((options) => openDockerRuntime({ ...options, listRoots: true }));
  describeFidelity(rig);
  describeLayers(rig, 1);
});

describe("the docker runtime and its Engine", () => {
  const rig = new Rig((options) => openRuntime("docker", options));
  const docker = new Docker();
  const idOf = (worker: string) => readFile(join(rig.folder, worker, "docker-id"), "utf8");
  const transients = async (worker: string) => ({ label: [`windrow.transient=${await idOf(worker)}`] });
  const containersOf = async (worker: string) =>
    docker.listContainers({ all: true, filters: await transients(worker) });

  async function withVariable<T>(name: string, value: string, action: () => Promise<T>): Promise<T> {
    const before = process.env[name];
    process.env[name] = value;
    try {
      return await action();
    } finally {
      process.env[name] = before;
    }
  }

  it("names the socket at which no Engine answers", async () => {
    const host = `unix://${rig.folder}/absent.sock`;
    const opening = withVariable("DOCKER_HOST", host, () => rig.open("absent"));
    await expect(opening).rejects.toThrow(InfrastructureError);
    await expect(opening).rejects.toThrow(host);
  });

  it("takes its tools from an image where the machine has none", async () => {
    const [{ Image: toolsImage }] = await containersOf("first");
    await withVariable("PATH", rig.folder, async () => {
      await expect(rig.open("toolless")).rejects.toThrow("WINDROW_DOCKER_TOOLS_IMAGE");
      const on = await rig.open("toolless", { toolsImage });
      expect((await rig.ok("echo ran", { on })).stdout).toBe("ran\n");
    });
  });

  it("lets no secret into the Engine's files", async () => {
    const [secret, controller] = [randomUUID(), new AbortController()];
    const { stdout, written } = firstOutput();
    const step = { env: ["PATH=/bin", `TOKEN=${secret}`], stdout, signal: controller.signal };
    const running = rig.run("echo $TOKEN; sleep 600", step);
    expect(await written).toContain(secret);
    for (const { Id } of await containersOf("first")) {
      const folder = join((await docker.info()).DockerRootDir, "containers", Id);
      const files = (await readdir(folder, { withFileTypes: true })).filter((file) => file.isFile());
      expect(files.length).toBeGreaterThan(0);
      for (const { name } of files) expect(await readFile(join(folder, name), "utf8")).not.toContain(secret);
    }
    controller.abort();
    await expect(running).rejects.toBe(controller.signal.reason);
  });

  it("loses no output to a sink that is held up, and pauses a command that writes on", async () => {
    const on = await rig.open("held-up");
    // The smaller sizes fit in the Engine's buffers and the pipes before them, so those commands end meanwhile.
    const sizes = [1_300_000, 1_400_000, 1_460_000, 30_000_000];
    let release: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    const counts = sizes.map(async (size) => {
      let count = 0;
      await rig.ok(`head -c ${size} /dev/zero`, { on, stdout: (chunk) => ((count += chunk.length), released) });
      return count;
    });
    const states = async () => (await containersOf("held-up")).map(({ State }) => State);
    const areStill = async () => (await states()).filter((state) => /exited|paused/.test(state)).length === 4;
    expect(await poll(areStill, 60_000)).toBe(true);
    expect(await states()).toContain("paused");
    release();
    expect(await Promise.all(counts)).toEqual(sizes);
  });

  it("refuses arguments and variables that no process can have", async () => {
    await expect(rig.run(["/bin/true", "x".repeat(200_000)])).rejects.toThrow(InputError);
    await expect(rig.run("true", { env: ["KEY=a\0b"] })).rejects.toThrow("the value of KEY contains a NUL byte");
  });

  it("loads again the images that someone has removed", async () => {
    const earlier = await rig.open("pruned");
    await rig.ok("true", { on: earlier });
    await rig.close(earlier);
    const on = await rig.open("pruned");
    const images = await docker.listImages({ filters: { label: [`windrow.worker=${await idOf("pruned")}`] } });
    expect(images.length).toBeGreaterThan(0);
    for (const { Id } of images) await docker.getImage(Id).remove();
    const root = await rig.add(rig.image, [fileMember("large", Buffer.alloc(2 << 20))]);
    expect((await rig.ok("wc -c < /large", { on, root })).stdout).toBe(`${2 << 20}\n`);
    expect((await rig.ok("echo again", { on })).stdout).toBe("again\n");
  });

  it("evicts its old tools images, but neither the current one nor a name that someone else gave", async () => {
    const earlier = await rig.open("upgraded");
    const [{ Id, Image: current }] = await containersOf("upgraded");
    const repo = `windrow.local/${await idOf("upgraded")}`;
    await docker.getContainer(Id).commit({ repo, tag: "tools-old" });
    await docker.getImage(`${repo}:tools-old`).tag({ repo: `${repo}-copy`, tag: "mine" });
    await rig.close(earlier);
    await (await rig.open("upgraded")).disk.prune();
    const left = await docker.listImages({ filters: { reference: [`${repo}*`] } });
    expect(left.flatMap(({ RepoTags }) => RepoTags).sort()).toEqual([`${repo}-copy:mine`, current]);
  });

  it("carries on after its containers have been stopped, before the Engine has told it so", async () => {
    const news = jest.spyOn(Engine.prototype, "waitFor").mockReturnValue(new Promise(() => undefined));
    const on = await rig.open("stopped").finally(() => news.mockRestore());
    await Promise.all((await containersOf("stopped")).map(({ Id }) => docker.getContainer(Id).remove({ force: true })));
    const steps = await Promise.all(["one", "two"].map((word) => rig.ok(`echo ${word}`, { on })));
    expect(steps.map(({ stdout }) => stdout)).toEqual(["one\n", "two\n"]);
  });

  it("clears each step away, whenever it was aborted, and itself when it is closed", async () => {
    const on = await rig.open("tidy");
    const mounts: RunMount[] = [{ kind: "directory", target: "/src", snapshot: rig.image, readOnly: false }];
    await rig.ok("true", { on, mounts });
    for (const delay of [0, 5, 20, 50, 100, 200]) {
      const signal = AbortSignal.timeout(delay);
      expect(await rig.run("sleep 600", { on, mounts, signal }).catch((error) => error)).toBe(signal.reason);
    }
    const volumes = async () => (await docker.listVolumes({ filters: await transients("tidy") })).Volumes ?? [];
    const isIdle = async () => (await containersOf("tidy")).every(({ Command }) => Command === "sleep infinity");
    expect(await poll(async () => (await isIdle()) && (await volumes()).length === 2, 60_000)).toBe(true);
    await rig.close(on);
    expect([await containersOf("tidy"), await volumes()]).toEqual([[], []]);
  });
});
