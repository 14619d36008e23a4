import { once } from "node:events";
import { createServer } from "node:net";
import Docker from "dockerode";
import { unique, until } from "../support/farm.js";

/** A listener on Docker's bridge. A command that calls it is counted, and blocks until the test lets it pass. */
export function useTurnstile() {
  const stops = new Map();
  /** The name of each stop that was called, in order. */
  const calls = [];
  let address;
  // A caller's connection is half closed, and NAT forgets such a one after 60 silent seconds.
  const options = { allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: 10_000 };
  const server = createServer(options, (socket) => {
    socket.on("error", () => undefined).once("data", (line) => stops.get(String(line).trim()).arrive(socket));
  });

  beforeAll(async () => {
    // Native steps reach this address too, and unlike their own bridges it outlasts any worker.
    const bridge = (await new Docker().getNetwork("bridge").inspect()).IPAM.Config[0].Gateway;
    await once(server.listen(0, bridge), "listening");
    address = `${bridge} ${server.address().port}`;
  });
  afterEach(() => stops.forEach((stop) => stop.open()));
  afterAll(() => void server.close());

  /** `command` prints `run N` once the stop is open. */
  function stop({ open = false } = {}) {
    const name = unique();
    const held = [];
    const made = {
      name,
      command: `echo ${name} | nc ${address}`,
      runs: 0,
      reached: (runs = 1) => until(() => made.runs >= runs, `run ${runs} of a command`),
      arrive(socket) {
        const run = ++made.runs;
        calls.push(name);
        held.push(() => socket.end(`run ${run}\n`));
        if (open) made.open();
      },
      /** Lets the run that has waited longest go on, and no other. */
      pass: () => held.shift()(),
      open() {
        open = true;
        for (const pass of held.splice(0)) pass();
      },
    };
    stops.set(name, made);
    return made;
  }
  return { stop, calls };
}
