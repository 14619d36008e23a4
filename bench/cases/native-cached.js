import { cachedChain } from "../cached-chain.js";

export const about = "The cached chain on the native runtime, beside BuildKit less its CLI's start-up";

export const run = (bench) => cachedChain(bench, { runtime: "native", network: "host", atMost: 0.1 });
