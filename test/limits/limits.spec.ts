import { QUICK_RUNTIME, useFarm } from "../support/farm.js";
import { pushBack } from "./push-back.js";
import { queries } from "./queries.js";
import { sizes } from "./sizes.js";
import { sockets } from "./sockets.js";
import { STRICT, strictGateway } from "./strict-gateway.js";
import { teamSteps } from "./team-steps.js";

const env = {
  WINDROW_MAX_REQUEST: "3MiB",
  WINDROW_MAX_ENTRIES: "2000",
  WINDROW_MAX_UNPACKED: "40MB",
  WINDROW_MAX_UPLOAD: "30MB",
  WINDROW_MAX_OUTPUT: "6MB",
  WINDROW_MAX_TOKEN_REQUESTS: "12",
  WINDROW_MAX_QUEUED_JOBS: "2",
  WINDROW_MAX_JOB_SIZE: "200",
  WINDROW_KEPT_JOBS: "10",
  WINDROW_LEASE_MS: "3000",
  WINDROW_SLOTS: "2",
  WINDROW_TEAM_STEPS: "3",
};
const farm = useFarm({ runtime: QUICK_RUNTIME, workers: 2, env });

describe("queries", () => queries(farm));
describe("sizes", () => sizes(farm));
describe("pushing back", () => pushBack(farm));
describe("WebSockets", () => sockets(farm));
describe("with a second gateway", () => {
  beforeAll(() => farm.addGateway(STRICT));
  describe("that is strict", () => strictGateway(farm));
  // The last of these kills it.
  describe("a team's steps", () => teamSteps(farm));
});
