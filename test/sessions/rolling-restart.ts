import { workerNamed } from "#devkit";
import { sh } from "../api/api.js";
import { ended, shell, submit } from "../farm/queries.js";
import { fresh, get, web } from "../services/rig.js";
import { chatter, describeFault, farm, later, LINES, linesIn, open, stop } from "./rig.js";

const exits = [];

async function restartGateways() {
  await farm.addGateway();
  for (const isLast of [false, true]) {
    const [old] = farm.gateways;
    await old.stop();
    exits.push(await old.exited);
    farm.gateways.shift();
    // The newest is quick to give up on a silent client, for the cases that follow.
    if (!isLast) await farm.addGateway({ WINDROW_CLIENT_SILENCE_MS: "4000" });
  }
}

async function restartWorkers() {
  for (const { name } of [...farm.workers]) {
    const old = workerNamed(farm, name);
    await old.stop();
    exits.push(await old.exited);
    await farm.addWorker(name);
  }
}

describeFault("every gateway is stopped and replaced, one at a time", restartGateways, {
  async "a command that outlasts each drain runs once, for a session and for a submitted job"(strike) {
    const { base, child, close } = await open();
    const [held, submitted] = [stop(), stop()];
    const output = later(sh(base, chatter(held)).stdout());
    const id = await submit(farm, shell(submitted.command));
    await Promise.all([held.reached(), submitted.reached()]);
    await strike();
    for (const each of [held, submitted]) each.open();
    expect(await output).toContain("run 1\n");
    expect([(await close()).status, (await ended(farm, id)).status, submitted.runs]).toEqual([
      "SUCCEEDED",
      "SUCCEEDED",
      1,
    ]);
    expect(linesIn(child.output.stderr)).toEqual(LINES);
    expect(exits).toEqual(Array(2).fill("exited with status 0"));
  },

  async "an idle session moves with its service"(strike) {
    const { base, close } = await open();
    const client = base.withServiceBinding("www", web(base));
    const page = await get(client, "www");
    await strike();
    expect(await get(client, "www")).toBe(page);
    await close();
  },

  async "a stream of queries meets no error"(strike) {
    const { base, close } = await open();
    let isOver = false;
    void strike().then(() => (isOver = true));
    for (let count = 0; !isOver; count++) {
      expect(await fresh(base, `sleep 0.3; echo ${count}`).stdout()).toBe(`${count}\n`);
    }
    expect((await close()).status).toBe("SUCCEEDED");
  },
});

describeFault("every worker is stopped and replaced, one at a time", restartWorkers, {
  async "a command that outlasts each drain is run again, and the build succeeds"(strike) {
    const { base, close } = await open();
    const held = stop();
    const output = later(sh(base, held.command).stdout());
    await held.reached();
    await strike();
    held.open();
    expect(await output).toMatch(/^run [2-4]\n$/);
    expect((await close()).status).toBe("SUCCEEDED");
  },

  async "services move, with their commands and tunnels"(strike) {
    const { dag, base, close } = await open();
    const service = await web(base).start();
    const tunnel = await dag.host().tunnel(service).start();
    const [url, endpoint] = [await tunnel.endpoint({ scheme: "http" }), await service.endpoint()];
    const held = stop();
    const bound = later(sh(base.withServiceBinding("www", service), `${held.command} >&2; wget -qO- www`).stdout());
    await held.reached();
    await strike();
    held.open();
    const page = await bound;
    expect([await get(base, endpoint), await (await fetch(url)).text()]).toEqual([page, page]);
    expect((await close()).status).toBe("SUCCEEDED");
  },
});
