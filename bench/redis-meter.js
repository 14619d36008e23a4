import { Redis } from "ioredis";
import { cpuTime } from "./processes.js";
import { timed } from "./timing.js";

/**
 * What a farm spends while `work` runs. It runs twice, because only MONITOR tells the commands that clients send from
 * those that scripts run, and MONITOR adds to Redis's CPU time and output. Each quantity is an `amount` and the `seconds`
 * that its pass took.
 */
export async function meter(farm, work) {
  const redis = new Redis(farm.redis.url, { retryStrategy: () => null }).on("error", () => undefined);
  try {
    const { infoBytes, ...before } = await readCounters(farm, redis);
    // The meter's own question and its answer are not the farm's.
    before.roundTrips += 1;
    before.bytesOut += infoBytes;
    const { ms } = await timed(work);
    const after = await readCounters(farm, redis);
    const spent = Object.fromEntries(Object.keys(before).map((name) => [name, after[name] - before[name]]));
    const counted = await timed(() => countCommands(redis, work));
    return { ...over(ms, spent), ...over(counted.ms, counted.value) };
  } finally {
    redis.disconnect();
  }
}

function over(ms, amounts) {
  return Object.fromEntries(Object.entries(amounts).map(([name, amount]) => [name, { amount, seconds: ms / 1000 }]));
}

async function readCounters(farm, redis) {
  const info = await redis.info();
  const field = (name) => Number(new RegExp(`^${name}:(.*)`, "m").exec(info)[1]);
  return {
    infoBytes: info.length,
    // Commands that arrive together are read together.
    roundTrips: field("total_reads_processed"),
    bytesIn: field("total_net_input_bytes"),
    bytesOut: field("total_net_output_bytes"),
    redisCpu: 1000 * (field("used_cpu_sys") + field("used_cpu_user")),
    gatewayCpu: cpuTime(farm.gateways),
    workerCpu: cpuTime(farm.workers),
  };
}

async function countCommands(redis, work) {
  const monitor = await redis.monitor();
  const counts = { sent: 0, scripted: 0 };
  const caughtUp = new Promise((resolve) => {
    monitor.on("monitor", (_time, [command], source) => {
      if (command.toLowerCase() === "echo") resolve({ ...counts });
      counts[source === "lua" ? "scripted" : "sent"]++;
    });
  });
  try {
    await work();
    await redis.echo("the end");
    return await caughtUp;
  } finally {
    monitor.disconnect();
  }
}
