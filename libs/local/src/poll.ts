import { setTimeout as sleep } from "node:timers/promises";

/** Whether `holds` became true within the time. */
export async function poll(holds: () => boolean | Promise<boolean>, timeoutMs: number): Promise<boolean> {
  const deadline = performance.now() + timeoutMs;
  while (!(await holds())) {
    if (performance.now() >= deadline) return false;
    await sleep(20);
  }
  return true;
}
