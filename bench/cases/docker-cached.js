import { cachedChain } from "../cached-chain.js";

export const about = "The cached chain on the docker runtime, beside BuildKit less its CLI's start-up";

export const run = (bench) => cachedChain(bench, { runtime: "docker", network: "default", atMost: 0.2 });
