import { LogTail } from "./log-tail.js";

test("a reader that falls behind keeps only the last 4 MiB, and is told what it missed", async () => {
  const data = Buffer.alloc(1 << 20, "x");
  const follow = async (_, hear) => {
    for (let at = 0; at < 100; at++) hear({ offset: at * data.length, data });
    return () => undefined;
  };
  const tail = new LogTail("attempt");
  await tail.catchUp({ follow });
  const [, note, rest] = tail.take().split("\n");
  expect([note, rest.length]).toEqual([`[${96 << 20} bytes of output are not shown]`, 4 << 20]);
});
