import { randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import { keysOf as flightKeysOf, type Ticket } from "#flight";
import * as scripts from "./scripts.js";

export interface TurnsSetup {
  readonly redis: Redis;
  readonly leaseMs: number;
  /** For a team that has no limit of its own. */
  readonly defaultLimit?: number;
  /** Has a flight's ticket sent again. */
  readonly wake: (ticket: Ticket) => Promise<unknown>;
}

/**
 * Keeps each team's commands within its limit, farm-wide. A turn is held exactly as long as a worker's slot. A command
 * gives its slot back whenever it may wait for other steps or for a lock, so a limit of one cannot deadlock either.
 */
export class Turns {
  constructor(private readonly setup: TurnsSetup) {}

  /** Runs `work` if it is the ticket's turn. Otherwise the ticket is put in line, by `order`, and comes again. */
  async during(ticket: Ticket, order: number, work: () => Promise<void>): Promise<void> {
    const { redis, leaseMs, defaultLimit, wake } = this.setup;
    const keys = scripts.keysOf(ticket.team);
    const turn = [ticket.team, defaultLimit ?? "", randomUUID(), leaseMs];
    const place = [ticket.flight, flightKeysOf(ticket)[0], JSON.stringify(ticket), order];
    if (!(await scripts.take(redis, keys, [...turn, ...place]))) return;
    const renewal = setInterval(() => void scripts.renew(redis, keys, turn).catch(() => undefined), leaseMs / 4);
    try {
      await work();
    } finally {
      clearInterval(renewal);
      // If this fails, the turn runs out, and those in line ask again.
      scripts
        .release(redis, keys, turn)
        .then((due) => Promise.all(due.map((text) => wake(JSON.parse(text) as Ticket))))
        .catch(() => undefined);
    }
  }
}
