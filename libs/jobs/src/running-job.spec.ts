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

describe("a change that was held back", () => {
  const change = { step: { id: "step", key: "key", state: "DONE", outcome: "CACHED" } };
  function holdingBack() {
    const [stored, held] = [[], [change]];
    const store = { append: async (_job, changes) => (stored.push(...changes), true), finish: async () => true };
    const job = new RunningJob(store, { team: "default", id: "job" }, 60_000, () => undefined);
    job.catchUp = () => held.splice(0).forEach(job.record);
    return { job, stored };
  }

  test("is stored before what the job's winding up records", async () => {
    const { job, stored } = holdingBack();
    const last = { step: { id: "service", state: "DONE" } };
    await job.finish({ status: "SUCCEEDED" }, async () => job.record(last));
    expect(stored).toEqual([change, last]);
  });

  test("is stored by the last write before a handover", async () => {
    const { job, stored } = holdingBack();
    const written = job.write();
    job.release();
    await written;
    expect(stored).toEqual([change]);
  });

  test("reaches the client of a job that is cancelled from elsewhere", async () => {
    const { job } = holdingBack();
    job.end("CANCELLED");
    expect(await job.feed().next()).toEqual({ changes: [change], status: "CANCELLED" });
  });
});
