import type { Holding } from "#store";
import type { Journal } from "./journal.js";
import type { SessionPins } from "./pin-board.js";

interface Noted {
  readonly holds: readonly string[];
  readonly holdings: readonly Holding[];
}

/** Carries a session's pins over. They are noted in batches, and not as they are made, so a hit pays nothing. */
export class PinNotes {
  private batches = 0;
  private noted: { readonly holds: number; readonly holdings: number };

  constructor(
    private readonly pins: SessionPins,
    private readonly journal: Journal,
  ) {
    for (const [, { holds, holdings }] of journal.recallAll<Noted>("pins")) {
      for (const hold of holds) pins.holds.add(hold);
      for (const holding of holdings) pins.holdings.push(holding);
      this.batches++;
    }
    this.noted = { holds: pins.holds.size, holdings: pins.holdings.length };
  }

  catchUp(): void {
    const { pins, noted } = this;
    if (pins.holds.size === noted.holds && pins.holdings.length === noted.holdings) return;
    const batch: Noted = { holds: [...pins.holds].slice(noted.holds), holdings: pins.holdings.slice(noted.holdings) };
    this.journal.note("pins", String(this.batches++), batch);
    this.noted = { holds: pins.holds.size, holdings: pins.holdings.length };
  }
}
