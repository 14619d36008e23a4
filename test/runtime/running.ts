import { randomUUID } from "node:crypto";
import { poll } from "#local";
import type { RunningProcess } from "#runtime";
import { firstOutput, isRunning, type Rig } from "./rig.js";

const CONFINEMENT = "grep -E '^(Seccomp|CapBnd|Uid|Groups):' /proc/self/status; cat /proc/self/cgroup; ip route";

export function describeRunning(rig: Rig) {
  describe("a running process", () => {
    async function exec(process: RunningProcess, ...args: string[]) {
      const heard = { stdout: "", stderr: "" };
      const sink = (stream: keyof typeof heard) => (chunk: Buffer) => void (heard[stream] += chunk);
      const command = { args, stdout: sink("stdout"), stderr: sink("stderr") };
      return { exitCode: await process.exec(command, new AbortController().signal), ...heard };
    }

    it("has other commands run beside it, as it does", async () => {
      const step = { uid: 1000, groups: [50], cwd: "/tmp", env: ["PATH=/bin", "WORD=hello"] };
      const { process, stop } = await rig.start(`{ ${CONFINEMENT}; } >own; echo up; sleep 600`, step);
      const script = `{ ${CONFINEMENT}; } | diff own -; echo $WORD $PWD; echo warning >&2; exit 3`;
      expect(await exec(process, "sh", "-c", script)).toEqual({
        exitCode: 3,
        stdout: "hello /tmp\n",
        stderr: "warning\n",
      });
      expect((await exec(process, "absent")).exitCode).not.toBe(0);

      const [word, controller, { stdout, written }] = [randomUUID(), new AbortController(), firstOutput()];
      const args = ["sh", "-c", `sh -c 'echo up; sleep 600; : ${word}'; :`];
      const hanging = process.exec({ args, stdout, stderr: stdout }, controller.signal);
      await written;
      controller.abort(new Error("too slow"));
      await expect(hanging).rejects.toThrow("too slow");
      expect(await poll(async () => !(await isRunning(word)), 30_000)).toBe(true);
      expect(await process.isRunning()).toBe(true);
      await stop();
    });

    it("is known to have ended while its run still waits", async () => {
      let release: () => void;
      const released = new Promise<void>((resolve) => (release = resolve));
      let onStart: (process: RunningProcess) => void;
      const started = new Promise<RunningProcess>((resolve) => (onStart = resolve));
      const { stdout, written } = firstOutput();
      const ended = rig.run("echo up; exec sleep 600", { onStart, stdout: (chunk) => (stdout(chunk), released) });
      const [process] = await Promise.all([started, written]);
      await process.signal("15");
      expect(await poll(async () => !(await process.isRunning()), 30_000)).toBe(true);
      await expect(exec(process, "true")).rejects.toThrow();
      release();
      expect((await ended).exitCode).toBe(143);
    });
  });
}
