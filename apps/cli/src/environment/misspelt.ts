import leven from "leven";
import { CLIENT_VARIABLES, type Side } from "./names.js";

/** The project's own tests pass these on. */
const RESERVED = /^WINDROW_TEST_/;

/** A warning for each name that is no setting. A client, which must start quickly, minds only near misses of its own. */
export async function misspelt(names: readonly string[], side: Side): Promise<string[]> {
  const suspects = names.filter(
    (name) => !RESERVED.test(name) && (side === "server" || nearest(name, CLIENT_VARIABLES) !== undefined),
  );
  if (suspects.length === 0) return [];
  const known = [...CLIENT_VARIABLES, ...(await import("#settings")).SERVER_VARIABLES];
  return suspects
    .filter((name) => !known.includes(name))
    .map((name) => {
      const meant = nearest(name, known) ?? known.find((other) => other.startsWith(`${name}_`));
      return `${name} is not a setting, and has no effect.${meant ? ` Did you mean ${meant}?` : ""}`;
    });
}

function nearest(name: string, known: readonly string[]): string | undefined {
  const furthest = Math.max(2, (name.length - "WINDROW_".length) / 2.5);
  return known
    .map((other) => ({ other, distance: leven(name.toUpperCase(), other) }))
    .filter(({ distance }) => distance <= furthest)
    .sort((a, b) => a.distance - b.distance)[0]?.other;
}
