import type { Child, LocalGateway, Variables } from "#local";
import type { Farm } from "../farm.js";

/** Ends a fault. */
export type Mend = () => Promise<void>;

/** Ends a process with no warning, and resolves once it has gone. */
export async function kill(child: Child): Promise<void> {
  process.kill(child.pid, "SIGKILL");
  await child.exited;
}

/** Stops a process in its tracks, with its connections open. What it has started runs on. */
export function freeze(child: Child): () => void {
  process.kill(child.pid, "SIGSTOP");
  return () => void process.kill(child.pid, "SIGCONT");
}

export function workerNamed(farm: Farm, name: string): Farm["workers"][number] {
  const worker = farm.workers.findLast((each) => each.name === name);
  if (!worker) throw new Error(`the farm has no worker named ${name}`);
  return worker;
}

/** The mend starts a worker in the same folder, which also clears what the killed one left on this machine. */
export async function killWorker(farm: Farm, name: string, env: Variables = {}): Promise<Mend> {
  const worker = workerNamed(farm, name);
  farm.workers.splice(farm.workers.indexOf(worker), 1);
  await kill(worker);
  return async () => void (await farm.addWorker(name, env));
}

/** The gateways after it move up in `farm.gateways`, and the mend adds one at the end. */
export async function killGateway(farm: Farm, gateway: LocalGateway, env: Variables = {}): Promise<Mend> {
  farm.gateways.splice(farm.gateways.indexOf(gateway), 1);
  await kill(gateway);
  return async () => void (await farm.addGateway(env));
}
