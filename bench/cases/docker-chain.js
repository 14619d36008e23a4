import { coldChain } from "../cold-chain.js";

export const about = "A cold chain of 20 steps on the docker runtime, beside BuildKit on its default network";

export const run = (bench) => coldChain(bench, { runtime: "docker", network: "default", atMost: 1 });
