import { setImmediate as breathe } from "node:timers/promises";
import { BATCH } from "./batches.js";
import { type BlobNode, mark, sizeOf, unmarked } from "./blob-graph.js";

/** A store that has passed its budget is cut to this share of it, so that the next write does not pass it again. */
const CUT_TO = 0.9;

export interface Limits {
  readonly maxBytes: number;
  readonly maxAgeMs: number;
}

export interface Candidate {
  readonly name: string;
  readonly usedAt: number;
  readonly roots: readonly BlobNode[];
  /** When all its blobs have to be in the store. */
  readonly dueAt: number;
}

/**
 * Marks the blobs of the holds that stay, most recently used first, and returns the holds that go: those that are too
 * old, those that have lost a blob, and those past the budget. One that needs no blob of its own costs nothing, and
 * stays. `markedBytes` is what pins take already, and `listedAt` when the listing of the store began.
 */
export async function chooseVictims(
  candidates: readonly Candidate[],
  { maxBytes, maxAgeMs }: Limits,
  markedBytes: number,
  listedAt: number,
): Promise<Candidate[]> {
  const isLost = ({ writtenAt, packs = [] }: BlobNode): boolean => writtenAt === undefined || packs.some(isLost);
  const victims: Candidate[] = [];
  const sound: Candidate[] = [];
  const wanted = new Set<BlobNode>();
  for (const [at, hold] of candidates.entries()) {
    if (at % BATCH === 0) await breathe();
    const goes = hold.usedAt < listedAt - maxAgeMs || (hold.dueAt < listedAt && hold.roots.some(isLost));
    (goes ? victims : sound).push(hold);
    if (!goes) for (const node of unmarked(hold.roots.filter((root) => !wanted.has(root)))) wanted.add(node);
  }

  const room = (markedBytes + sizeOf(wanted) > maxBytes ? CUT_TO * maxBytes : maxBytes) - markedBytes;
  let left = room;
  for (const [at, hold] of sound.sort((a, b) => b.usedAt - a.usedAt).entries()) {
    if (at % BATCH === 0) await breathe();
    const cost = sizeOf(unmarked(hold.roots));
    if (cost === 0 || cost <= left) {
      left -= mark(hold.roots);
      continue;
    }
    victims.push(hold);
    // One that could never fit does not take all older ones with it.
    if (cost <= room) left = 0;
  }
  return victims;
}
