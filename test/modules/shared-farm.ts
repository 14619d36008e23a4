import { useModuleFarm } from "./typescript-support.js";

const env = { WINDROW_SLOTS: "1", WINDROW_LEASE_MS: "4000", WINDROW_NPM_REGISTRY: "http://127.0.0.1:4873/mirror" };

export const farm = useModuleFarm({ workers: 1, gateways: 2, env });
