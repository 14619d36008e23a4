import { execFile } from "node:child_process";
import { promisify } from "node:util";

test("the example tests an app against one real Redis, and starts none once it is cached", async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ["examples/redis-demo.js"], { env: process.env });
  const rounds = stdout.split(/^\d\. .*$/m).slice(1);
  for (const round of rounds) expect(round).toMatch(/points.test.js: 2 passed\n.*ranks.test.js: 1 passed/);
  const starts = rounds.map((round) => /^ {3}service \w+: redis-server.*? (\d+) +- +- /m.exec(round)?.[1]);
  expect(starts).toEqual(["1", undefined]);
}, 300_000);
