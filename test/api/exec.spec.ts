import { QUICK_RUNTIME, unique } from "../support/farm.js";
import { failureOf, RANDOM, sh, useApi } from "./api.js";

describe.each([...new Set([QUICK_RUNTIME, "docker"])])("withExec on the %s runtime", (runtime) => {
  const api = useApi({ runtime });

  it("gives each stream, both together, and the status", async () => {
    const ran = sh(api.base, "echo out; echo é >/dev/stderr");
    expect([await ran.stdout(), await ran.stderr(), await ran.exitCode()]).toEqual(["out\n", "é\n", 0]);
    expect((await ran.combinedOutput()).split("\n").sort()).toEqual(["", "out", "é"]);
    expect(await ran.withEnvVariable("A", "b").withNewFile("later", "").stdout()).toBe("out\n");
  });

  it("passes arguments as they are, and expands them only when asked", async () => {
    const args = ["printf", "[%s]", "", "a b", "$A", "${A}x", "'\"\\\n", "*"];
    const container = api.base.withEnvVariable("A", "1 2");
    expect(await container.withExec(args).stdout()).toBe("[][a b][$A][${A}x]['\"\\\n][*]");
    expect(await container.withExec(args, { expand: true }).stdout()).toBe("[][a b][1 2][1 2x]['\"\\\n][*]");
  });

  it("feeds standard input of any size, and ends it", async () => {
    for (const stdin of ["", "short", "0123456789é\n".repeat(100_000)]) {
      expect((await api.base.withUser("builder").withExec(["cat"], { stdin }).stdout()) === stdin).toBe(true);
    }
  });

  it("redirects from and to files, in the root and in mounts", async () => {
    const container = api.base
      .withEnvVariable("M", "/mnt")
      .withWorkdir("/tmp")
      .withUser("builder")
      .withMountedDirectory("/mnt", api.tree({ in: "text" }));
    const redirects = { redirectStdin: "$M/in", redirectStdout: "$M/out", redirectStderr: "logs/err", expand: true };
    const ran = sh(container, "cat; echo warning >&2", redirects);
    expect([await ran.file("/mnt/out").contents(), await ran.stdout()]).toEqual(["text", "text"]);
    expect(await sh(ran, "cat logs/err; stat -c %U logs/err").stdout()).toBe("warning\nbuilder\n");
  });

  it("reports a failure with its command, status and output", async () => {
    const script = "echo out; echo err >&2; exit 3";
    const error = await failureOf(sh(api.base, script).withExec(["true"]).sync());
    expect(error).toMatchObject({ name: "ExecError", cmd: ["sh", "-c", script], exitCode: 3 });
    expect([error.stdout.trim(), error.stderr.trim()]).toEqual(["out", "err"]);
    expect(error.message).toContain("exit code: 3");
  });

  it("keeps the result of an expected failure", async () => {
    const failed = sh(api.base, `${RANDOM} | tee left; exit 7`, { expect: "FAILURE" });
    expect(await failed.exitCode()).toBe(7);
    expect(await failed.file("left").contents()).toBe(await failed.stdout());
    const exit = (status, expectation) => sh(api.base, `exit ${status}`, { expect: expectation }).exitCode();
    expect(await Promise.all([0, 127, 255].map((status) => exit(status, "ANY")))).toEqual([0, 127, 255]);
    await expect(exit(0, "FAILURE")).rejects.toThrow("was expected to fail");
    await expect(exit(137, "ANY")).rejects.toMatchObject({ exitCode: 137 });
  });

  it("runs the command as process 1 only with noInit", async () => {
    expect(await sh(api.base, "echo $$", { noInit: true }).stdout()).toBe("1\n");
    expect(Number(await sh(api.base, "echo $$").stdout())).toBeGreaterThan(1);
  });

  it("builds on what the command before wrote, deleted and mounted", async () => {
    const secret = unique();
    const container = api.base
      .withMountedDirectory("/src", api.tree({ a: "a" }))
      .withMountedFile("/etc/note", api.dag.file("note", "n"))
      .withMountedTemp("/scratch")
      .withMountedSecret("/run/key", api.dag.setSecret("key", secret));
    const first = sh(container, "mv /src/a /src/b; echo + >>/etc/note; touch /scratch/t /made; rm /bin/vi");
    const second = sh(first, "ls /src /made /scratch; cat /etc/note /run/key; test ! -e /bin/vi");
    expect(await second.stdout()).toBe("/made\n\n/scratch:\n\n/src:\nb\nn+\n***");
    const added = await second.rootfs().entries();
    expect(added.filter((name) => /src|scratch|run|made/.test(name))).toEqual(["made"]);
  });

  it("gives a container from sync that needs no second run", async () => {
    const ran = sh(api.base, `${RANDOM} # ${unique()}`);
    expect(await (await ran.sync()).stdout()).toBe(await ran.stdout());
  });
});
