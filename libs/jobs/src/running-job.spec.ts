import { inlineBytes } from "#pipeline";
import { RunningJob } from "./running-job.js";

test("a step that ends unwatched as its job is taken over is stored as executed, with its output", async () => {
  const stored = [];
  const store = { append: async (_job, changes) => (stored.push(...changes), true), finish: async () => true };
  const job = new RunningJob(store, { team: "default", id: "job" }, 60_000, () => undefined);
  const [step, log] = [{ id: "step", key: "key" }, inlineBytes(Buffer.from("the last line"))];
  job.inherit([{ step: { ...step, state: "RUNNING" }, attempt: "attempt" }]);
  job.logOf = () => new Promise((resolve) => setImmediate(resolve, log));
  job.record({ step: { ...step, state: "DONE", outcome: "CACHED" } });
  await job.finish({ status: "SUCCEEDED" });
  expect(stored).toEqual([{ step: { ...step, state: "DONE", outcome: "EXECUTED" }, log }]);
});
