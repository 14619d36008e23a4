import { readFileSync } from "node:fs";

/** Linux counts CPU time for user space in hundredths of a second. */
const TICK_MS = 10;

/** The most memory that a process has had resident, in MB. */
export function peakMemory({ pid }) {
  return (Number(/^VmHWM:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024) / 1e6;
}

/** The CPU time of these processes so far, in ms, without their children's. */
export function cpuTime(processes) {
  return processes.reduce((sum, { pid }) => {
    const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ").slice(11);
    return sum + (Number(user) + Number(system)) * TICK_MS;
  }, 0);
}

/** The report's rows for the highest of the gateways' peaks, and of the workers'. */
export function memoryRows(gatewayPeaks, workerPeaks) {
  const row = (who, peaks) => ({ work: `Its peak memory, ${who}`, unit: "MB", ours: Math.max(...peaks), under: 400 });
  return [row("gateway", gatewayPeaks), row("worker", workerPeaks)];
}
