import { criticalPath } from "./critical-path.js";

const step = (id, finishedAt, waitedFor = [], more = {}) => ({ id, finishedAt, waitedFor, kind: "exec", ...more });

describe("the critical path", () => {
  it("leads back from the last step through what each waited longest for, past services and unknown steps", () => {
    const steps = [step("base", 1), step("slow", 8, ["base"]), step("quick", 3, ["base"]), step("aside", 9)];
    const service = step("db", 20, [], { kind: "service" });
    const path = criticalPath([...steps, service, step("join", 10, ["slow", "quick", "db", "gone"])]);
    expect([...path]).toEqual(["join", "slow", "base"]);
  });

  it("ends in a running step while there is one", () => {
    const open = ["running", "queued"].map((look) => step(look, undefined, ["base"], { look }));
    expect([...criticalPath([step("base", 1), ...open, step("done", 5)])]).toEqual(["running", "base"]);
  });

  it("survives a cycle", () => {
    expect([...criticalPath([step("a", 1, ["b"]), step("b", 2, ["a"])])]).toEqual(["b", "a"]);
  });
});
