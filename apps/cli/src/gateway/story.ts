import type { JobEvent } from "#protocol";

/** What a reader has had of a job's events, so that a gateway that tells them again doubles nothing. */
export class Story {
  private readonly ended = new Set<string>();
  private readonly cancelled = new Set<string>();
  /** The states that each open step has been in. */
  private readonly open = new Map<string, { readonly states: string[]; told: number; cursor?: string }>();

  /** For the next gateway, which starts from the beginning of each step that is not in `ended`. */
  rewind(): { after: string[]; ended: string[] } {
    for (const step of this.open.values()) step.told = 0;
    return { after: [...this.open.values()].flatMap(({ cursor }) => cursor ?? []), ended: [...this.ended] };
  }

  isNew(event: JobEvent): boolean {
    if (event.type === "status") return true;
    const id = event.type === "log" ? event.stepId : event.step.id;
    if (this.ended.has(id)) return false;
    if (event.type === "step" && event.step.state !== "QUEUED" && event.step.state !== "RUNNING") {
      // A step that one gateway stopped waiting for may be taken up by the next, with its output so far.
      if (event.step.state === "CANCELLED") return this.cancelled.size < this.cancelled.add(id).size;
      this.open.delete(id);
      this.ended.add(id);
      return true;
    }
    const step = this.open.get(id) ?? { states: [], told: 0 };
    this.open.set(id, step);
    if (event.type === "log") {
      step.cursor = event.cursor;
      return true;
    }
    const state = `${event.step.state} ${event.step.worker}`;
    if (step.states[step.told] === state) {
      step.told++;
      return false;
    }
    if (step.states.at(-1) === state) return false;
    step.told = step.states.push(state);
    return true;
  }
}
