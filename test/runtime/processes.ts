import { createHash, randomBytes, randomUUID } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { fileMember } from "#devkit";
import { InputError, parsePlatform } from "#pipeline";
import { firstOutput, isRunning, type Rig } from "./rig.js";

export function describeProcesses(rig: Rig) {
  describe("a process", () => {
    it("has its own stdout, stderr and exit status", async () => {
      const result = await rig.run("echo out; echo err >&2; exit 7", { keep: (exitCode) => exitCode === 0 });
      expect(result).toMatchObject({ exitCode: 7, stdout: "out\n", stderr: "err\n", outOfMemory: false });
      expect(result.files).toBeUndefined();
    });

    it("reports a signal as 128 and its number, and leaves its files if they are wanted", async () => {
      const result = await rig.run("echo kept > /file; kill -9 $$");
      expect(result).toMatchObject({ exitCode: 137, outOfMemory: false });
      expect(await rig.read(result.root, "/file")).toBe("kept\n");
    });

    it("takes arguments that are long together", async () => {
      const args = ["sh", "-c", 'printf %s "$@" | wc -c', "sh", ...Array(8).fill("é".repeat(50_000))];
      expect((await rig.ok(args)).stdout).toBe("800000\n");
    });

    it("streams a large stdin to a slow reader of its stdout", async () => {
      const input = Array.from({ length: 24 }, () => randomBytes(1 << 20));
      const hash = createHash("sha256");
      let reading = false;
      const stdout = async (chunk: Buffer) => {
        expect(reading).toBe(false);
        reading = true;
        await setImmediate();
        hash.update(chunk);
        reading = false;
      };
      await rig.ok(["/bin/cat"], { stdin: input, stdout });
      expect(hash.digest("hex")).toBe(createHash("sha256").update(Buffer.concat(input)).digest("hex"));
    });

    it("finds an absent stdin empty, and may leave a given one unread", async () => {
      expect((await rig.ok("wc -c")).stdout).toBe("0\n");
      expect((await rig.ok("echo done", { stdin: [Buffer.alloc(16 << 20)] })).stdout).toBe("done\n");
    });

    it("fails when its stdin or its sink does", async () => {
      const stdin = (function* () {
        yield Buffer.from("half");
        throw new Error("the source broke");
      })();
      await expect(rig.run(["/bin/cat"], { stdin })).rejects.toThrow("the source broke");
      const stdout = () => Promise.reject(new Error("the sink broke"));
      await expect(rig.run("echo x; sleep 600", { stdout })).rejects.toThrow("the sink broke");
    });

    it("gets exactly its environment and arguments", async () => {
      const env = ["PATH=/bin", "HOME=/h", "a.b-c=1", "EMPTY=", "LINES=\n 1\\n\n\n", "ODD='\"$(x) ${y}` #é丁\u0001=*"];
      const printed = (await rig.ok(["env", "-0"], { env })).stdout;
      expect(printed.split("\0").slice(0, -1).sort()).toEqual([...env].sort());
      const args = ["", "a b", "$HOME", "-n", "x\ny"];
      expect((await rig.ok(["printf", "[%s]", ...args])).stdout).toBe(args.map((arg) => `[${arg}]`).join(""));
    });

    it("starts in its folder, which is made if it is missing, with the umask 022, on the host windrow", async () => {
      const result = await rig.ok("pwd; umask; hostname", { cwd: "/new/work dir" });
      expect(result.stdout).toBe("/new/work dir\n0022\nwindrow\n");
      expect(await rig.pathsAdded(rig.image, result.root)).toEqual(["new", "new/work dir"]);
    });

    it("is refused a file as its folder", async () => {
      await expect(rig.run("true", { cwd: "/etc/passwd" })).rejects.toThrow(InputError);
    });

    it("runs as its user and groups, and can reopen its streams", async () => {
      const script = "id -u; id -g; grep Groups /proc/self/status; touch /tmp/mine; echo again >> /dev/stdout";
      const result = await rig.ok(script, { uid: 1234, gid: 99, groups: [50, 60] });
      expect(result.stdout).toMatch(/^1234\n99\nGroups:\s+50 60( 99)? ?\nagain\n$/);
      expect((await rig.entriesAdded(rig.image, result.root)).at(-1)).toMatchObject({ uid: 1234, gid: 99 });
    });

    it("is process 1 only without an init", async () => {
      expect((await rig.ok("echo $$", { init: false })).stdout).toBe("1\n");
      expect((await rig.ok("echo $PPID")).stdout).toBe("1\n");
    });

    it("may have an equals sign in its name", async () => {
      const root = await rig.add(rig.image, [fileMember("a=b", "#!/bin/sh\necho $$ $1", { mode: 0o755 })]);
      expect((await rig.ok(["/a=b", "c"], { root, init: false })).stdout).toBe("1 c\n");
    });

    it("ends with its command, whatever that left running", async () => {
      const word = randomUUID();
      await rig.ok(`sh -c 'sleep 600; : ${word}' &`);
      expect(await isRunning(word)).toBe(false);
    });

    it.each([true, false])("names the cause when it cannot start (init: %s)", async (init) => {
      const root = await rig.add(rig.image, [
        fileMember("plain", "#!/bin/sh\n"),
        fileMember("orphan", "#!/no/such/shell\n", { mode: 0o755 }),
        fileMember("garbage", Buffer.from("\x7fELF\0\0\0(\n"), { mode: 0o755 }),
      ]);
      const causeOf = (path: string) =>
        rig.run([path], { root, init }).then(
          ({ exitCode, stderr }) => (exitCode === 0 ? "it ran" : stderr),
          (error) => (error instanceof InputError ? error.message : Promise.reject(error)),
        );
      expect(await causeOf("/plain")).toMatch(/permission denied/i);
      expect(await causeOf("/orphan")).toMatch(/no such file/i);
      expect(await causeOf("/garbage")).toMatch(/format|syntax error|not found/i);
    });

    it("is refused on a platform that the runtime lacks", async () => {
      await expect(rig.run("true", { platform: parsePlatform("plan9/mips") })).rejects.toThrow("plan9/mips");
    });

    it("is killed by an abort", async () => {
      const [word, controller, reason] = [randomUUID(), new AbortController(), new Error("nobody waits")];
      const { stdout, written } = firstOutput();
      const running = rig.run(`trap '' TERM; echo up; sleep 600; : ${word}`, { stdout, signal: controller.signal });
      await written;
      expect(await isRunning(word)).toBe(true);
      controller.abort(reason);
      await expect(running).rejects.toBe(reason);
      expect(await isRunning(word)).toBe(false);
      await expect(rig.run("true", { signal: controller.signal })).rejects.toBe(reason);
    });
  });
}
