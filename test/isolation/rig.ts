import { randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { forward } from "#links";
import { allFinished, freePort, runProgram, startGateway, startWorker } from "#local";
import { Farm, unique } from "../support/farm.js";

export async function dial(port) {
  const socket = connect({ host: "127.0.0.1", port, allowHalfOpen: true });
  await once(socket, "connect");
  return socket;
}

/**
 * A farm whose Redis and metrics listen on every address of the machine, and a web server on two addresses of an
 * interface that the spec makes. The farm's deny list holds one of those.
 */
export function useRig(runtime) {
  const farm = new Farm({ gateways: 0, workers: 0, runtime });
  const [link, host] = [`iso${unique().slice(0, 8)}`, 2 * randomInt(1, 127)];
  const rig = { farm, runtime, open: `198.51.100.${host}`, denied: `198.51.100.${host + 1}`, reached: [], log: "" };
  const server = createServer((request, response) => {
    const location = /^\/(?:v2\/)?moved\b(.*)/.exec(request.url)?.[1];
    if (location === undefined) response.end("hello\n");
    else response.writeHead(302, { location: `http://${rig.denied}:${rig.port}/there${location}` }).end();
  }).on("connection", ({ localAddress }) => rig.reached.push(localAddress));
  let redis;

  beforeAll(async () => {
    await runProgram("ip", "link", "add", link, "up", "type", "bridge");
    for (const address of [rig.open, rig.denied]) await runProgram("ip", "address", "add", address, "dev", link);
    await once(server.listen(0, "0.0.0.0"), "listening");
    rig.port = server.address().port;

    await farm.start();
    redis = await forward({ host: "0.0.0.0", port: 0 }, () => dial(farm.redis.port));
    [rig.redisPort, rig.metricsPort] = [redis.port, await freePort()];
    mkdirSync(join(farm.folder, "tmp"));
    const env = {
      TMPDIR: join(farm.folder, "tmp"),
      WINDROW_REDIS_URL: farm.redis.url.replace(/\d+$/, redis.port),
      WINDROW_STORE: farm.store,
      WINDROW_TOKEN: farm.token,
      WINDROW_PORT: "0",
      WINDROW_DATA_DIR: join(farm.folder, "worker"),
      WINDROW_RUNTIME: runtime,
      WINDROW_DRAIN_MS: "1000",
      WINDROW_LOG_LEVEL: "debug",
      WINDROW_METRICS_HOST: "0.0.0.0",
      WINDROW_METRICS_PORT: String(rig.metricsPort),
      WINDROW_DENY_ADDRESSES: rig.denied,
      WINDROW_INSECURE_REGISTRIES: `${rig.open},${rig.denied}`,
      no_proxy: "*",
    };
    const options = { onOutput: (text) => (rig.log += text) };
    await allFinished([
      startGateway(env, options).then((gateway) => farm.gateways.push(gateway)),
      startWorker(env, options).then((worker) => farm.workers.push(worker)),
    ]);
    rig.dag = (await farm.session()).dag;
  });

  afterAll(async () => {
    await farm.stop();
    redis?.close();
    server.close().closeAllConnections();
    await runProgram("ip", "link", "delete", link);
  });
  return rig;
}
