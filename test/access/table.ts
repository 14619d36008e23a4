import { randomBytes } from "node:crypto";
import { buildSchema } from "graphql";
import { guardRoots } from "../../apps/gateway/src/farm-api/guard-roots.js";
import { OPERATIONS } from "./operations.js";
import { ROUTES } from "./routes.js";
import { api, farm, http, idOf, mint, newTeam, runner, socket, subscribe } from "./secure-farm.js";

const INVALID = ["none", "mistyped", "unknown"];
const TIED = ["project", "scope"];
const ADMINS = ["operator", "admin", "stranger"];
const BUILDERS = [...ADMINS, "build", ...TIED];
const VALID = [...BUILDERS, "read"];
const untied = (actors) => actors.filter((actor) => !TIED.includes(actor));

const LET_IN = {
  anybody: [...VALID, ...INVALID],
  "read, or later": [...VALID, "none"],
  read: VALID,
  "team's read": untied(VALID),
  build: BUILDERS,
  "team's build": untied(BUILDERS),
  admin: ADMINS,
  operator: ["operator"],
  signature: [],
  endpoint: [],
};

describe("the table", () => {
  const team = newTeam();
  /** `stranger` is another team's admin. The tied tokens are this team's, and own nothing of `owned`. */
  const tokens = {};
  const owned = {};

  beforeAll(async () => {
    for (const role of ["read", "build", "admin"]) tokens[role] = await mint(team, role.toUpperCase());
    Object.assign(tokens, {
      none: undefined,
      mistyped: tokens.admin.replace(/.$/, (last) => (last === "A" ? "B" : "A")),
      unknown: "not-a-token",
      operator: farm.token,
      stranger: await mint(newTeam(), "ADMIN"),
      project: await mint(team, "BUILD", { project: "other" }),
      scope: await mint(team, "BUILD", { project: "app", scope: "main" }),
    });
    await runner(tokens.build, { project: "app", scope: "main" }).inVolume("deps", "echo a log | tee file");
    const { data } = await api(tokens.read, "{ jobs { nodes { id } } volumes { id } }");
    Object.assign(owned, { job: data.jobs.nodes[0].id, volume: data.volumes[0].id, token: idOf(await mint(team)) });
  });

  const forEach = async (actors, attempt) =>
    Object.fromEntries(await Promise.all(actors.map(async (actor) => [actor, await attempt(tokens[actor], actor)])));

  function expected(needs) {
    return forEach(LET_IN.anybody, (_, actor) => {
      if (LET_IN[needs].includes(actor)) return "let in";
      return needs === "endpoint" || (needs !== "signature" && INVALID.includes(actor)) ? 401 : 403;
    });
  }

  test("has every route that the gateway serves", () => {
    const line = farm.startLog.split("\n").find((each) => each.includes('"routes":'));
    const served = JSON.parse(line).routes.filter((route) => !route.startsWith("HEAD "));
    expect(served.sort()).toEqual(Object.keys(ROUTES).sort());
  });

  test("has every root field of the schema", async () => {
    const roots = ["query", "mutation", "subscription"].map(
      (root) => `${root}Type { name fields(includeDeprecated: true) { name } }`,
    );
    const { __schema } = await farm.api(`{ __schema { ${roots.join(" ")} } }`);
    const served = Object.values(__schema).flatMap((root) => root.fields.map(({ name }) => `${root.name}.${name}`));
    expect(served.sort()).toEqual(Object.keys(OPERATIONS).sort());
  });

  test("a root field without a rule stops the gateway's start", () => {
    expect(() => guardRoots(buildSchema("type Query { me: ID, novel: ID }"))).toThrow("Query.novel has no rule");
  });

  test.each(Object.entries(ROUTES))("%s lets in: %s", async (route, needs) => {
    const [method, pattern] = route.split(" ");
    const parts = { ":name": "check", ":team": team, ":hex": "0".repeat(64) };
    const path = pattern.replace(/:\w+/g, (name) => parts[name] ?? "x");
    const found = await forEach(LET_IN.anybody, async (token) => {
      const status = await (method === "WS" ? upgrade(token, path) : request(token, method, path));
      return status === 401 || status === 403 || status >= 500 ? status : "let in";
    });
    expect(found).toEqual(await expected(needs));
  });

  describe.each(Object.entries(OPERATIONS))("%s", (field, { needs, use, names, lists }) => {
    const kind = field.split(".")[0].toLowerCase();
    const query = `${kind} ${names ? "($id: ID!)" : ""} { ${use} }`;
    const overSocket = (token, id) => subscribe(token, query, { id }).ended;
    const ways = kind === "subscription" ? [overSocket] : [(token, id) => api(token, query, { id }), overSocket];
    const like = (id = "") => randomBytes(id.length).toString("hex").slice(0, id.length);

    test(`lets in: ${needs}`, async () => {
      for (const way of ways) {
        const found = await forEach(LET_IN.anybody, async (token) => {
          const { status, code, error = "" } = await way(token, like(owned[names]));
          if (status === 401 || code === 4403) return 401;
          if (/needs the role|farm's own token|tied to one project/.test(error)) return 403;
          return error === "" || (names && /^no \w+ has/.test(error)) ? "let in" : error;
        });
        expect(found).toEqual(await expected(needs));
      }
    });

    if (!names && !lists) return;
    test("shows nothing to another team, project or fence", async () => {
      const id = owned[names ?? lists];
      const told = async (way, token, asked) => JSON.stringify(await way(token, asked));
      for (const way of ways) {
        await forEach(["stranger", ...TIED], async (token) => {
          if (lists) return expect(await told(way, token)).not.toContain(id);
          const missing = like(id);
          expect(await told(way, token, id)).toBe((await told(way, token, missing)).replaceAll(missing, id));
        });
      }
      expect(await told(ways[0], tokens.admin, id)).toContain(kind === "subscription" ? "a log" : `"${id}"`);
    });
  });
});

async function request(token, method, path) {
  const response = await http(token, method, path, { body: method === "GET" ? undefined : "{}" });
  await response.arrayBuffer();
  return response.status;
}

function upgrade(token, path) {
  const client = socket(token, path, { protocol: "graphql-transport-ws" });
  return new Promise((resolve, reject) => {
    client.on("open", () => resolve(101)).on("unexpected-response", (_, { statusCode }) => resolve(statusCode));
    client.on("error", reject);
  }).finally(() => client.terminate());
}
