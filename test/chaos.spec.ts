import { execFile } from "node:child_process";

const chaos = (...args) =>
  new Promise((resolve) => {
    execFile(process.execPath, ["bench/chaos/main.js", ...args], (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, output: stderr + stdout }),
    );
  });

test("a short round with each kind of fault keeps every promise, or says that it needs root", async () => {
  const { status, output } = await chaos("--seed", "1", "--jobs", "40", "--faults", "10", "--seconds", "400");
  if (process.getuid() !== 0) return expect(output).toContain("it needs Linux and root");
  if (status !== 0) throw new Error(output);
  expect(output.match(/^kept: /gm)).toHaveLength(6);
  expect(output).toMatch(/^Faults: 10 .*1 kill Redis/m);
  expect(output).toMatch(/; [1-9]\d* of the commits are increments/);
}, 500_000);

test("a flag's bad value is refused", async () => {
  expect(await chaos("--jobs", "0")).toEqual({ status: 1, output: expect.stringMatching(/--jobs.*from 1 to/) });
});
