import { useApi } from "../api/api.js";
import { tunnel } from "../images/servers.js";
import { useServers } from "../links/peers.js";
import { scratchFolders } from "../support/folders.js";
import { gitAccessCases } from "./git-access.js";
import { smartHttp } from "./git-servers.js";
import { gitCases } from "./git.js";
import { httpCases } from "./http.js";
import { serviceCases } from "./services.js";
import { sshCases } from "./ssh.js";
import { submoduleCases } from "./submodules.js";
import { basic, makeCertificate, useWebServers } from "./web-server.js";

const folder = scratchFolders();
const root = folder();
const certificate = makeCertificate(folder());
const rig = { folder, root, certificate, serve: useWebServers(), listen: useServers() };

// What the farm's own machine says about git must count for nothing.
const home = folder({ ".gitconfig": "[core]\n\tautocrlf = true\n", ".netrc": "default login farm password farm\n" });
const env = { NODE_EXTRA_CA_CERTS: certificate.file, HOME: home, GIT_CONFIG_GLOBAL: `${home}/.gitconfig` };

const CHALLENGE = { "proxy-authenticate": "Basic" };
const isLoggedIn = ({ headers }) => headers["proxy-authorization"] === basic("farm", "p@ss");

beforeAll(async () => {
  rig.open = await rig.serve(smartHttp(root));
  const site = (text) => (request, response) =>
    request.url.endsWith(".txt") ? response.end(text) : smartHttp(root)(request, response);
  const { port } = await rig.serve(site("by tunnel"), certificate);
  const proxy = await rig.serve((request, response) =>
    isLoggedIn(request) ? site("by proxy")(request, response) : response.writeHead(407, CHALLENGE).end(),
  );
  proxy.server.on("connect", (request, socket) => {
    if (isLoggedIn(request)) tunnel({ "secure.invalid:443": `127.0.0.1:${port}` })(request, socket);
    else socket.end("HTTP/1.1 407 Log in\r\nproxy-authenticate: Basic\r\nconnection: close\r\n\r\n");
  });
  const unset = { http_proxy: undefined, https_proxy: undefined, HTTPS_PROXY: undefined, no_proxy: undefined };
  Object.assign(env, unset, { HTTP_PROXY: proxy.url.replace("//", "//farm:p%40ss@"), NO_PROXY: undefined });
});

rig.api = useApi({ env });

/** Gives `work` a session whose client has this home folder and these variables, and no logins but theirs. */
rig.asClient = (work, files = {}, variables = {}) => {
  const own = { HOME: folder(files), GIT_CONFIG_NOSYSTEM: "1", SSH_AUTH_SOCK: undefined, ...variables };
  return rig.api.inSession(({ dag }) => work(dag), { env: own, cwd: own.HOME });
};

/** One query as a session of its own, which is quicker to come by than a client. Gives its one leaf, or throws. */
rig.ask = async (query) => {
  const { data, errors } = await rig.api.farm.query(query);
  if (errors) throw new Error(errors[0].message);
  let leaf = data;
  while (leaf?.constructor.name === "Object") [leaf] = Object.values(leaf);
  return leaf;
};

/** A Directory's copy on this machine. */
rig.exported = (directory) => directory.export(folder());

describe("http", () => httpCases(rig));
describe("git", () => gitCases(rig));
describe("git's submodules", () => submoduleCases(rig));
describe("git over HTTP", () => gitAccessCases(rig));
describe("git over SSH", () => sshCases(rig));
describe("a source that is a service", () => serviceCases(rig));
