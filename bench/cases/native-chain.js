import { coldChain } from "../cold-chain.js";

export const about = "A cold chain of 20 steps on the native runtime, beside BuildKit on the host's network";

export const run = (bench) => coldChain(bench, { runtime: "native", network: "host", atMost: 0.75 });
