import { setImmediate as breathe } from "node:timers/promises";
import { describeStep, inputsOf, type KeyedStep, type Step, type StepKey } from "#pipeline";
import { describe, type Described } from "./describe.js";
import { Explainer, type Run } from "./explainer.js";
import { keepFiles } from "./files.js";
import type { FilesBySlot, History } from "./history.js";
import type { Reason } from "./reason.js";
import type { Entry, Outcome, Sheet } from "./sheet.js";
import type { Findings } from "./sheet-writer.js";
import { type Miss, whyNeverCached } from "./unchanged.js";

/** While more is waiting, this much is written at a time. */
const WRITTEN_AT_ONCE = 50;
const TOUCHED_AT_ONCE = 500;

/** A sheet that waits for its step's end. */
interface Draft {
  readonly sheet: Sheet;
  readonly files: FilesBySlot;
  readonly order: number;
}

/** Explains one job's misses and adds them to the history, behind the job's back: no step waits for it, or fails by it. */
export class Recorder {
  private readonly explainer: Explainer;
  private readonly jobAt = Date.now();
  private readonly tasks: (() => Promise<void> | void)[] = [];
  private readonly explained = new Set<StepKey>();
  /** The steps that have missed, and those behind them. */
  private readonly met = new Set<StepKey>();
  private readonly reasons: [StepKey, Reason][] = [];
  private readonly entries: [Entry, FilesBySlot][] = [];
  private isWorking = false;
  private isMarkedBusy = false;

  constructor(
    private readonly history: History,
    private readonly run: Run,
    private readonly onFault: (error: unknown) => void,
  ) {
    this.explainer = new Explainer(history, run);
  }

  /** Call it when the step's parents have been launched or found. Gives the function that takes the step's end. */
  missed(miss: Miss, keyed: KeyedStep, findings: Findings): (outcome: Outcome) => void {
    let draft: Draft | undefined;
    this.met.add(keyed.key);
    this.markBusy();
    this.enqueue(async () => {
      // The step itself goes out first.
      await breathe();
      draft = await this.explain(miss, keyed, findings);
      if (draft) await this.keepAncestors(miss.step, findings);
    });
    return (outcome) => {
      const endedAt = Date.now();
      this.enqueue(() => draft && this.keep(draft, { outcome, startedAt: miss.at, endedAt }));
    };
  }

  private async explain(miss: Miss, keyed: KeyedStep, findings: Findings): Promise<Draft | undefined> {
    const { key } = keyed;
    const isFirst = !this.explained.has(key);
    this.explained.add(key);
    const verdict = whyNeverCached(miss.step);
    if (verdict) {
      this.explainer.note(key, findings.mask(describeStep(miss.step)));
      return void this.reasons.push([key, verdict]);
    }
    const described = await describe(miss.step, keyed, findings);
    if (isFirst) this.reasons.push([key, await this.explainer.explain(miss, described, findings)]);
    return this.draftOf(described);
  }

  /**
   * What a miss builds on is in use, however long ago it ran, and may have run in another project. A later miss is
   * compared with it, so the history has to have it.
   */
  private async keepAncestors(step: Step, findings: Findings): Promise<void> {
    const found: { step: Step; key: StepKey; hasRun: boolean }[] = [];
    const visit = (child: Step, hasRun: boolean): void => {
      const add = (each: Step, ran: boolean): void => {
        const key = findings.keyOf(each);
        if (key && !this.met.has(key) && this.met.add(key)) found.push({ step: each, key, hasRun: ran });
      };
      for (const input of inputsOf(child)) add(input, hasRun);
      const bindings = (child.kind === "exec" && child.bindings) || [];
      for (const { service } of bindings) if (service.kind === "container") add(service.command, false);
    };
    visit(step, true);
    for (const each of found) visit(each.step, each.hasRun);

    while (found.length > 0) {
      const batch = found.splice(0, TOUCHED_AT_ONCE);
      const missing = new Set(await this.history.touch(batch.map(({ key }) => key)));
      for (const each of batch.filter((_, at) => missing.has(at))) {
        const keyed = await findings.keyed(each.step);
        if (!keyed || whyNeverCached(each.step) || this.explained.has(each.key)) continue;
        const draft = this.draftOf(await describe(each.step, keyed, findings));
        const outcome = each.hasRun || this.run.hasStep(each.key) ? "succeeded" : undefined;
        this.keep(draft, { outcome, startedAt: this.jobAt, endedAt: this.jobAt });
        if (this.entries.length >= WRITTEN_AT_ONCE) await this.write(false);
      }
    }
  }

  private draftOf({ sheet, files }: Described): Draft {
    const kept = Object.fromEntries(Array.from(files, ([slot, each]) => [slot, keepFiles(each)]));
    return { sheet, files: kept, order: this.explained.size };
  }

  private keep({ sheet, files, order }: Draft, end: Pick<Entry, "outcome" | "startedAt" | "endedAt">): void {
    const { jobId, scope } = this.run;
    this.entries.push([{ ...sheet, ...end, jobId, scope, jobAt: this.jobAt, order }, files]);
  }

  /** It goes out before the step's own news, on the same connection, so a reader who sees the step sees this. */
  private markBusy(): void {
    if (!this.isMarkedBusy) this.history.markBusy(this.run.jobId).catch(this.onFault);
    this.isMarkedBusy = true;
  }

  private enqueue(task: () => Promise<void> | void): void {
    this.tasks.push(task);
    if (!this.isWorking) void this.work();
  }

  private async work(): Promise<void> {
    this.isWorking = true;
    for (let task = this.tasks.shift(); task; task = this.tasks.shift()) {
      try {
        await task();
      } catch (error) {
        this.onFault(error);
      }
      const isLast = this.tasks.length === 0;
      if (isLast || this.reasons.length + this.entries.length >= WRITTEN_AT_ONCE) await this.write(isLast);
    }
    this.isWorking = false;
  }

  private async write(isLast: boolean): Promise<void> {
    const batch = { reasons: this.reasons.splice(0), entries: this.entries.splice(0) };
    this.isMarkedBusy = false;
    // The mark would run out during a long backlog.
    if (!isLast) this.markBusy();
    await this.history.write(this.run.jobId, batch, isLast).catch(this.onFault);
  }
}
