import { judgeDisk } from "./disk.js";
import { judgeRedis } from "./redis.js";

const SOUND =
  "redis_version:7.0.15\r\nmaxmemory_policy:noeviction\r\naof_enabled:1\r\nused_memory:95\r\nmaxmemory:0\r\n";

// test/deploy/doctor.spec.ts has the states that a real server can be put in.
test.each([
  ["redis_version:10.0.0", "ok", "version 10.0.0"],
  ["redis_version:6.2.14", "failed", "6.2.14 is too old"],
  ["cluster_enabled:1", "failed", "cluster"],
  ["role:slave", "failed", "replica"],
  ["aof_last_write_status:err", "failed", "write to disk"],
  ["maxmemory:100", "warning", "95% of maxmemory"],
])("a Redis with %s", (line, status, message) => {
  expect(judgeRedis(`${SOUND}${line}\r\n`)).toMatchObject([{ status, message: expect.stringContaining(message) }]);
});

test.each([
  [{ size: 100e9, free: 30e9 }, "ok", undefined],
  [{ size: 60e9, free: 59e9 }, "warning", "Use a larger disk, or lower A or B."],
  [{ size: 100e9, free: 1e9 }, "warning", expect.stringContaining("Free some space")],
  [{ size: 100e9, free: 1e6 }, "failed", expect.stringContaining("Free some space")],
])("budgets of 50 and 20 GB on a disk of %j", (disk, status, remedy) => {
  const budgets = [
    { folder: "/a", bytes: 50e9, variable: "A" },
    { folder: "/b", bytes: 20e9, variable: "B" },
  ];
  const finding = judgeDisk(budgets, disk);
  expect([finding.status, finding.remedy]).toEqual([status, remedy]);
});
