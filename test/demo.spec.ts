import { execFile } from "node:child_process";
import { promisify } from "node:util";

test("the demo runs each step once: cold, then cached, then for ten clients", async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ["examples/demo.js"], { env: process.env });
  const rounds = stdout.split(/^\d\. .*$/m).slice(1);
  expect(rounds).toHaveLength(3);
  for (const round of rounds) expect(round).toMatch(/format.test.js: 2 passed\n.*parse.test.js: 2 passed/);

  const [cold, cached, crowd] = rounds.map((round) =>
    [...round.matchAll(/^ {3}exec .*? +([\d-]+) +([\d-]+) +([\d-]+)(?: {3}.*)?$/gm)].map(([, ...cells]) => {
      const [ran, found, shared] = cells.map((cell) => Number(cell) || 0);
      return { ran, spared: found + shared };
    }),
  );
  expect(cold).toEqual(Array(3).fill({ ran: 1, spared: 0 }));
  expect(cached).toEqual(Array(3).fill({ ran: 0, spared: 1 }));
  expect(crowd).toEqual(Array(3).fill({ ran: 1, spared: 9 }));
}, 300_000);
