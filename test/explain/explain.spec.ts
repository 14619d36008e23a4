import { useModuleFarm } from "../modules/typescript-support.js";
import { smartHttp } from "../sources/git-servers.js";
import { useWebServers } from "../sources/web-server.js";
import { scratchFolders } from "../support/folders.js";
import { editCases } from "./edits.js";
import { moduleCases } from "./modules.js";
import { runCases } from "./runs.js";

const folder = scratchFolders();
const serve = useWebServers();
const web = { root: folder() };
const rig = { folder, web, farm: useModuleFarm({ gateways: 2, env: { WINDROW_SLOTS: "4" } }) };

beforeAll(async () => {
  const git = smartHttp(web.root);
  const site = (request, response) => (request.url.endsWith(".txt") ? response.end("a tool") : git(request, response));
  web.url = (await serve(site)).url;
});

describe("after an edit", () => editCases(rig));
describe("with modules", () => moduleCases(rig));
describe("over several jobs", () => runCases(rig));
