export async function timed(work) {
  const started = performance.now();
  const value = await work();
  return { ms: performance.now() - started, value };
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * Runs each side once a round, and gives the median of what each returned, under its name. The order is reversed every
 * round, so that no side always inherits another's leftovers.
 */
export async function alternate(rounds, sides, { warmUps = 1 } = {}) {
  const order = Object.keys(sides);
  const samples = Object.fromEntries(order.map((name) => [name, []]));
  for (let round = -warmUps; round < rounds; round++, order.reverse()) {
    for (const name of order) {
      const sample = await sides[name]();
      if (round >= 0) samples[name].push(sample);
    }
  }
  return Object.fromEntries(Object.entries(samples).map(([name, values]) => [name, median(values)]));
}
