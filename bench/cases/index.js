const NAMES = [
  "docker-chain",
  "docker-cached",
  "identical",
  "native-chain",
  "independent",
  "native-cached",
  "dockerfile",
  "module-cached",
  "module-uncached",
  "module-languages",
  "many-files",
  "host-folder",
  "volume",
  "new-worker",
  "scaling",
  "throughput",
  "long-chain",
  "large-layer",
  "eviction",
  "redis-cost",
  "load",
  "soak",
];

/** By name, in the report's order. Each has `about`, and `run(bench)`, which gives what report.js prints. */
export const CASES = new Map(await Promise.all(NAMES.map(async (name) => [name, await import(`./${name}.js`)])));
