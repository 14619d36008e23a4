import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { History, readReport, Recorder } from "#explain";
import { newJobId } from "#jobs";
import { startRedis } from "#local";
import { containerExec, containers, describeStep, digestOf, inputsOf, makeKey } from "#pipeline";
import { FarmRedis } from "#redis";
import { changesBetween, contentDigest, EMPTY_ROOT } from "#snapshot";
import { Sealer } from "#store";
import { snapshotsInMemory } from "../support/memory-store.js";
import { unique } from "../support/farm.js";
import { file, folder } from "../support/trees.js";

const snapshots = snapshotsInMemory();

export function from(name, version = "") {
  const scratch = containers.scratch("linux/amd64");
  const manifest = digestOf(name + version);
  const image = { registry: "r.test", repository: name.split(":")[0], reference: `r.test/${name}@${manifest}` };
  return containers.from(scratch, {
    ...image,
    manifest,
    platform: scratch.platform,
    layers: [],
    config: scratch.config,
  });
}

export const exec = (container, command) => containerExec.run(container, command.split(" "));

export async function upload(texts) {
  const tree = folder(Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, file(text)])));
  const snapshot = await snapshots.writeLayer(changesBetween(EMPTY_ROOT, tree));
  return { type: "Directory", tree: { from: "upload", snapshot, content: contentDigest(tree) }, path: "/" };
}

/** Real keys and a real history in Redis, for pipelines that are too many or too large to run: a set is their cache. */
export function useDryRuns() {
  const backing = { sealer: new Sealer("a key for this spec") };
  let dataDir, server;
  beforeAll(async () => {
    dataDir = await mkdtemp(join(tmpdir(), "windrow-explain-"));
    server = await startRedis({ dataDir });
    backing.redis = await FarmRedis.open(server.url);
  });
  afterAll(async () => {
    backing.redis.disconnect();
    await server.stop();
    await rm(dataDir, { recursive: true });
  });

  /** A team of its own. */
  function newTeam({ budget = 64e6, maxAgeMs = 3_600_000 } = {}) {
    const [team, cache] = [unique(), new Set()];
    async function run(leaves, { project = "p", scope = "" } = {}) {
      const [id, keys, steps, faults] = [newJobId(), new Map(), new Map(), []];
      const context = {
        team,
        keyOf: async (step) => (await keyed(step)).key,
        contentOf: async ({ tree }) => tree.content,
        identityOf: async ({ handle }) => handle,
      };
      const keyed = async (step) => keys.get(step) ?? keys.set(step, await makeKey(step, context)).get(step);
      const findings = { snapshots, keyed, keyOf: (step) => keys.get(step)?.key, filesOf() {}, mask: (text) => text };
      const history = new History(backing, team, { project }, budget);
      const job = { jobId: id, scope, maxAgeMs, hasStep: (key) => steps.has(key) };
      const recorder = new Recorder(history, job, (error) => faults.push(error));
      const visit = async (step) => {
        if (steps.has(keys.get(step)?.key)) return;
        for (const input of inputsOf(step)) await visit(input);
        const { key } = await keyed(step);
        if (steps.has(key)) return;
        const outcome = cache.has(key) ? "CACHED" : "EXECUTED";
        if (outcome === "EXECUTED")
          recorder.missed({ step, at: Date.now(), hadRecord: false }, keys.get(step), findings)("succeeded");
        steps.set(key, {
          id: key,
          key,
          name: describeStep(step),
          kind: step.kind,
          state: "DONE",
          outcome,
          durationMs: 1,
        });
        cache.add(key);
      };
      for (const leaf of [leaves].flat()) await visit(leaf.root.step);
      while (await backing.redis.exists(`windrow:explain:v1:${team}:reasons:${id}:busy`)) await pause(steps.size / 20);
      const { reasons, causes } = await readReport(backing, { team, id }, [...steps.values()]);
      expect(faults).toEqual([]);
      const summaries = causes.map(({ reason }) => reason.summary).sort();
      return { id, causes, summaries, reasons, why: (leaf) => reasons.get(keys.get(leaf.root.step).key) };
    }
    return { team, cache, run };
  }
  return { backing, newTeam };
}
