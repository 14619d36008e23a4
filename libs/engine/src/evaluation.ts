import { type Files, filesAt } from "#explain";
import {
  type Digest,
  inputsOf,
  type KeyContext,
  type KeyedStep,
  makeKey,
  parentsOf,
  partsOf,
  type PathFilter,
  type Service,
  serviceDigest,
  servicesBehind,
  type Snapshot,
  type Source,
  sourcesOf,
  type Step,
  type StepKey,
  type StepResult,
  stepsBehindService,
  type Tree,
} from "#pipeline";
import { contentDigest, type Folder, isFiltering } from "#snapshot";
import { checkRights } from "./exec-work.js";
import { launch, type Made, snapshotIn } from "./launch.js";
import { LookUps } from "./look-ups.js";
import { explained, type Found } from "./misses.js";
import type { Session } from "./session.js";

/**
 * The keys of the results that each session has been given. To use a value again it needs one look-up and no key, and
 * has passed every check before. They serve hits only: whatever has to run gets its key anew.
 */
const ANSWERED = new WeakMap<Session, WeakMap<Step, StepKey>>();

interface Run {
  /** Settles as soon as a worker could build on the result. */
  readonly usable: Promise<Made>;
  readonly stored: Promise<Made>;
}

/**
 * One request's way from values to results. A key needs only its parents' keys, so a hit at the end of a chain is one
 * look-up. It walks back only from a miss.
 */
export class Evaluation {
  readonly context: KeyContext;
  private readonly keys = new Map<Step, Promise<KeyedStep>>();
  private readonly knownKeys = new Map<Step, StepKey>();
  private readonly runs = new Map<StepKey, Run>();
  /** Steps whose keys wait for what they copy. */
  private readonly blocked = new Set<Step>();
  /** What entered keys by content, for the explanation of a miss. */
  private readonly contents = new Map<Source<Tree>, Files>();
  private readonly answered: WeakMap<Step, StepKey>;
  private readonly found: Found = {
    keyOf: (step) => this.knownKeys.get(step) ?? this.answered.get(step),
    keyed: (step) => (this.knownKeys.has(step) ? this.keys.get(step) : undefined),
    filesOf: (source) => this.contents.get(source),
  };
  private hasMissed = false;

  /** A `wary` evaluation trusts a record only if the store has all its blobs. */
  constructor(
    private readonly session: Session,
    private readonly signal: AbortSignal,
    private readonly wary = false,
    private readonly records = new LookUps(session.records),
  ) {
    const { team, secrets } = session;
    this.answered = ANSWERED.get(session) ?? new WeakMap();
    ANSWERED.set(session, this.answered);
    this.context = {
      team,
      keyOf: (step) => this.keyOf(step).then(({ key }) => key),
      contentOf: (source, filter) => this.contentOf(source, filter),
      identityOf: (secret) => secrets.identityOf(secret),
    };
  }

  async resultOf(step: Step): Promise<StepResult> {
    const earlier = this.wary || this.keys.has(step) ? undefined : this.answered.get(step);
    const record = earlier && (await this.records.get(earlier));
    if (record) return record.result;
    const { result } = await (await this.runOf(step)).stored;
    // Whether a call's result still holds is asked each time.
    if (step.kind !== "call") this.answered.set(step, this.knownKeys.get(step) as StepKey);
    return result;
  }

  async snapshotOf(tree: Tree): Promise<Snapshot> {
    if (tree.from === "step") return snapshotIn(await this.resultOf(tree.step), tree);
    if (tree.from === "nothing") return [];
    const uploadAgain = this.wary ? this.session.uploads.get(tree.content) : undefined;
    return uploadAgain && !(await this.session.snapshots.isWhole(tree.snapshot)) ? uploadAgain() : tree.snapshot;
  }

  async rootOf(tree: Tree): Promise<Folder> {
    return this.session.snapshots.tree(await this.snapshotOf(tree));
  }

  digestOf(service: Service): Promise<Digest> {
    return serviceDigest(service, this.context);
  }

  private keyOf(step: Step): Promise<KeyedStep> {
    let keyed = this.keys.get(step);
    if (!keyed) this.keys.set(step, (keyed = this.workOutKey(step)));
    return keyed;
  }

  private async workOutKey(step: Step): Promise<KeyedStep> {
    // Starting on a later tick keeps a long chain off the stack.
    await Promise.resolve();
    if (step.kind === "exec") checkRights(this.session, step);
    if (sourcesOf(step).length > 0) this.block(step);
    try {
      const made = await makeKey(step, this.context);
      this.knownKeys.set(step, made.key);
      this.session.steps.identify(step, made.key);
      return made;
    } finally {
      this.blocked.delete(step);
    }
  }

  private async contentOf(source: Source<Tree>, filter?: PathFilter): Promise<Digest> {
    const { tree, path } = source;
    if (tree.from === "upload" && path === "/" && filter && !isFiltering(filter)) return tree.content;
    const files = await filesAt(this.session.snapshots, { snapshot: await this.snapshotOf(tree), path, filter });
    this.contents.set(source, files);
    return contentDigest(files.node);
  }

  /** Once anything has missed, a copy's base is built beside its source instead of after it. */
  private block(step: Step): void {
    if (!this.hasMissed) this.blocked.add(step);
    // Whoever turns out to need the base gets its error.
    else for (const parent of parentsOf(step)) this.resultOf(parent).catch(() => undefined);
  }

  private noteMiss(): void {
    if (this.hasMissed) return;
    this.hasMissed = true;
    for (const step of this.blocked) this.block(step);
  }

  private async runOf(step: Step): Promise<Run> {
    const keyed = await this.keyOf(step);
    let run = this.runs.get(keyed.key);
    if (!run) {
      let onEarly: (made: Made) => void = () => undefined;
      const early = new Promise<Made>((resolve) => (onEarly = resolve));
      const stored: Promise<Made> = this.obtain(step, keyed, (result, worker, attempt) =>
        onEarly({ result, worker, early: { key: keyed.key, attempt, stored } }),
      );
      const usable = Promise.race([stored, early]);
      usable.catch(() => undefined);
      this.runs.set(keyed.key, (run = { usable, stored }));
    }
    return run;
  }

  private async obtain(step: Step, keyed: KeyedStep, onEarly: Parameters<typeof launch>[1]["onEarly"]): Promise<Made> {
    this.signal.throwIfAborted();
    this.session.records.pin(keyed.key);
    const record = await this.records.get(keyed.key);
    if (record && (await this.accepts(step, record.result))) {
      this.reportHit(step);
      return record;
    }
    this.noteMiss();
    const miss = { step, at: Date.now(), hadRecord: record !== undefined };
    const command = step.kind === "call" ? await step.command() : step.kind === "exec" ? step : undefined;
    if (command) checkRights(this.session, command);
    // What its services run in is built beside its parents. Starting them reports what fails.
    const forServices = servicesBehind(command?.bindings).flatMap(stepsBehindService);
    for (const input of forServices) this.resultOf(input).catch(() => undefined);
    const parents = await this.parentsFor(command ?? step);
    this.session.steps.follow(step, [...parents.keys(), ...forServices]);
    const snapshotOf = (tree: Tree): Promise<Snapshot> => this.snapshotOf(tree);
    const request = { ...keyed, step, command, parents, snapshotOf, staleAttempt: record?.attempt, onEarly };
    return explained(this.session, miss, keyed, this.found, () => launch(this.session, request, this.signal));
  }

  private async accepts(step: Step, result: StepResult): Promise<boolean> {
    if (this.wary && !(await this.session.snapshots.isWhole(...partsOf(result)))) return false;
    return step.kind !== "call" || step.accepts(result);
  }

  /** A result that is not stored yet will do only if it is on the worker that the step is going to. */
  private async parentsFor(step: Step): Promise<Map<Step, Made>> {
    const steps = inputsOf(step);
    const usable = await Promise.all(steps.map(async (input) => (await this.runOf(input)).usable));
    const home = usable[0]?.worker?.id;
    const made = await Promise.all(
      usable.map(async (each) => (each.worker?.id !== home && each.early?.stored) || each),
    );
    return new Map(steps.map((input, index) => [input, made[index] as Made]));
  }

  /** The steps behind a hit were spared too. They are listed before it, with no look-up. */
  private reportHit(last: Step): void {
    const { steps, records } = this.session;
    const isDue = (step: Step): boolean => !steps.knows(this.knownKeys.get(step) as StepKey);
    const pending = [last];
    for (let step = pending.at(-1); step; step = pending.at(-1)) {
      const parents = isDue(step) ? parentsOf(step).filter(isDue) : [];
      if (parents.length > 0) {
        pending.push(...parents.reverse());
        continue;
      }
      const key = this.knownKeys.get(step) as StepKey;
      records.pin(key);
      steps.cached(step, key);
      pending.pop();
    }
  }
}
