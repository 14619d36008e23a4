import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Agent, fetch } from "undici";
import { WebSocket } from "ws";
import { onFreePort } from "#local";
import { FarmRedis } from "#redis";
import { NODE_IMAGE, pushNodeImage } from "../modules/typescript-support.js";
import { Farm, IMAGE, QUICK_RUNTIME, unique, until } from "../support/farm.js";
import { certificate } from "./certificates.js";

/**
 * Nothing in it speaks in the clear. Redis has no plain port, and the worker reaches the store and all sessions through
 * the first gateway. Certificates name no address, so gateways find each other only by WINDROW_TLS_NAME.
 */
class SecureFarm extends Farm {
  async start() {
    await super.start();
    this.authority = certificate(this.folder, "authority");
    this.own = certificate(this.folder, "server", this.authority);
    this.ca = readFileSync(this.authority.cert);
    this.dispatcher = new Agent({ connect: { ca: this.ca } });
    this.redisUrl = await this.secureRedis();
    this.db = await FarmRedis.open(this.redisUrl, this.authority.cert);
    Object.assign(this.options.env, {
      WINDROW_REDIS_URL: this.redisUrl,
      WINDROW_REDIS_CA: this.authority.cert,
      WINDROW_TLS_CA: this.authority.cert,
      WINDROW_TLS_NAME: "localhost",
    });
    const tls = { WINDROW_TLS_CERT: this.own.cert, WINDROW_TLS_KEY: this.own.key, WINDROW_LOG_LEVEL: "debug" };
    await Promise.all([this.addGateway(tls), this.addGateway(tls), pushNodeImage()]);
    await until(() => (this.startLog = this.gateways[0].output()).includes("listening on"));
    await this.addWorker("remote", { WINDROW_STORE: undefined, WINDROW_URL: this.url(), WINDROW_TOKEN: this.token });
  }

  async stop() {
    this.db?.disconnect();
    await super.stop();
    await this.dispatcher?.destroy();
  }

  async secureRedis() {
    const plain = await FarmRedis.open(this.redis.url);
    const files = ["tls-cert-file", this.own.cert, "tls-key-file", this.own.key, "tls-auth-clients", "no"];
    const port = await onFreePort(async (port) => {
      await plain.config("SET", ...files, "tls-port", port).catch((error) => {
        throw new Error(`address already in use: ${error.message}`);
      });
      return port;
    });
    await plain.config("SET", "port", 0);
    plain.disconnect();
    return `rediss://:${new URL(this.redis.url).password}@localhost:${port}`;
  }

  url(gateway = 0) {
    return this.gateways[gateway].url.replace("127.0.0.1", "localhost");
  }

  clientEnv(gateway = 0) {
    return { ...super.clientEnv(), WINDROW_URL: this.url(gateway), WINDROW_TLS_CA: this.authority.cert };
  }

  query(query, variables, { route = "/query", gateway = 0 } = {}) {
    return ask(this.token, route, query, variables, { gateway });
  }
}

const env = { WINDROW_RUNTIME_IMAGE_TYPESCRIPT: NODE_IMAGE, WINDROW_ALLOW_INSECURE: "true", WINDROW_SLOTS: "8" };

export const farm = new SecureFarm({ gateways: 0, workers: 0, runtime: QUICK_RUNTIME, env });
beforeAll(() => farm.start());
afterAll(() => farm.stop());

export const bearer = (token) => (token ? { authorization: `Bearer ${token}` } : {});

export function http(token, method, path, { body = undefined, headers = {}, gateway = 0 } = {}) {
  const { dispatcher } = farm;
  return fetch(farm.url(gateway) + path, { method, body, headers: { ...bearer(token), ...headers }, dispatcher });
}

/** The status, the data and the first error's message. */
export async function ask(token, route, query, variables = {}, options = {}) {
  const response = await http(token, "POST", route, { ...options, body: JSON.stringify({ query, variables }) });
  const { data, errors } = await response.json();
  return { status: response.status, data, errors, error: errors?.[0].message };
}

export const api = (token, ...rest) => ask(token, "/graphql", ...rest);

export const CREATE = "mutation ($input: CreateTokenInput!) { createToken(input: $input) { secret token { id } } }";
export const REVOKE = "mutation ($id: ID!) { revokeToken(id: $id) { id } }";

export const newTeam = () => `t-${unique()}`;

export async function mint(team, role = "BUILD", rest = {}) {
  return (await farm.api(CREATE, { input: { team, role, ...rest } })).createToken.secret;
}

export const idOf = (token) => token.split("_")[1];

export function socket(token, path, { gateway = 0, protocol = undefined } = {}) {
  const url = farm.url(gateway).replace("https", "wss") + path;
  return new WebSocket(url, protocol, { ca: farm.ca, headers: bearer(token) });
}

/** One operation over graphql-ws, with the token where a browser puts it. `ended` tells how it went. */
export function subscribe(token, query, variables = {}, gateway = 0) {
  const client = socket(undefined, "/graphql", { gateway, protocol: "graphql-transport-ws" });
  const send = (message) => client.send(JSON.stringify(message));
  const outcome = { data: [], error: undefined };
  client.on("open", () => send({ type: "connection_init", payload: bearer(token) }));
  client.on("message", (text) => {
    const { type, payload } = JSON.parse(text);
    if (type === "connection_ack") send({ type: "subscribe", id: "1", payload: { query, variables } });
    if (payload?.data) outcome.data.push(payload.data);
    outcome.error ??= (type === "error" ? payload : payload?.errors)?.[0].message;
    if (type === "error" || type === "complete") client.close(1000);
  });
  const ended = once(client, "close").then(([code, reason]) => ({ ...outcome, code, reason: String(reason) }));
  return { outcome, ended };
}

/** The query of one command, with the volume `volume` at /v if that is given. */
export function commandQuery(script, volume?) {
  const mount = volume ? `withMountedCache(path: "/v", cache: ${JSON.stringify(volume)})` : 'withWorkdir(path: "/")';
  const exec = `withExec(args: ${JSON.stringify(["sh", "-ec", script])})`;
  return `{ container { from(address: "${IMAGE}") { a: ${mount} { ${exec} { stdout } } } } }`;
}

export const leafOf = (data) => (data && typeof data === "object" ? leafOf(Object.values(data)[0]) : data);

/** Requests to `/query` with one token, in one project and scope. */
export function runner(token, { project = "", scope = "", gateway = 0 } = {}) {
  const options = { gateway, headers: { "windrow-project": project, "windrow-scope": scope } };
  const query = async (text) => {
    const { data, error } = await ask(token, "/query", text, {}, options);
    if (error) throw new Error(error);
    return leafOf(data);
  };
  const sh = async (script) => (await query(commandQuery(script))).trim();
  const inVolume = async (key, script) => {
    const volume = await query(`{ cacheVolume(key: "${key}") { id } }`);
    return (await query(commandQuery(`: ${unique()}; cd /v; ${script}`, volume))).trim();
  };
  return { query, sh, inVolume };
}

/** A script that no other test has, whose output tells one run of it from another. */
export const lottery = () => `: ${unique()}; cat /proc/sys/kernel/random/uuid`;

/** The team's job that has a running step with this text in its name, once there is one. */
export async function runningJob(token, text) {
  let found;
  await until(async () => {
    const { data } = await api(token, "{ jobs(first: 200) { nodes { id steps { name state } } } }");
    found = data.jobs.nodes.find(({ steps }) =>
      steps.some(({ name, state }) => name.includes(text) && state === "RUNNING"),
    );
    return found;
  });
  return found.id;
}
