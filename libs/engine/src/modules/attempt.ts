import { randomUUID } from "node:crypto";
import { type Keeping, loadedOf, pack } from "#modules";
import { type CallStep, CommandError, InputError, type Pairs, type Realm, type StepKey } from "#pipeline";
import { recordKey } from "#store";
import { hasCommands, secretsIn, volatilesIn } from "../guarded.js";
import type { Request } from "../request.js";
import type { Session } from "../session.js";
import { commandFor, openFunctionSession } from "./function-session.js";
import type { Question } from "./invocation.js";
import { findOutcome, type Found, keepOutcome, type Outcome, type Returned } from "./outcomes.js";
import { readingsHold } from "./readings.js";

/** How much of a failed program's standard error the message repeats. */
const QUOTED_STDERR = 8000;

export interface Call extends Question {
  /** For people. */
  readonly label: string;
  readonly keeping: Keeping;
}

/** What a function threw. GraphQL passes `extensions` on to the caller. */
class FunctionFailure extends InputError {
  constructor(
    message: string,
    readonly extensions: Readonly<Record<string, unknown>>,
  ) {
    super(message);
  }
}

/** One step for a call. With a `nonce` it is the caller's alone: no hit, and no flight that others share. */
export class Attempt {
  /** The volatile variables in its inputs. */
  readonly volatiles: Pairs;
  /** Whether its own function has run, and has given a result that no other caller may have. */
  isPrivate = false;
  private hasNewReadings = false;
  private readonly caller: Session;
  private readonly step: CallStep;
  private readonly callers: string[];
  /** By receipt: what its own function reported, and what was read of others'. */
  private readonly outcomes = new Map<string, Found | undefined>();

  /** `above` has the keys of the calls that led to this one. */
  constructor(
    private readonly request: Request,
    private readonly asked: Call,
    above: readonly string[],
    private readonly nonce?: string,
  ) {
    const { module, parentName, name, parent, args, keeping, label } = asked;
    const caller = (this.caller = request.session);
    const { json, values } = pack([parent, args]);
    this.volatiles = values.flatMap(volatilesIn);
    this.callers = [...above];
    // A function may have been given a secret's plaintext, and a record's inputs can be read.
    const data = caller.farm.sealer.fingerprint("call", caller.team, json);
    // What a module says of itself needs no volume of a scope's.
    const { scope, fence }: Partial<Realm> = parentName === "" ? {} : caller.root.realm;
    this.step = {
      kind: "call",
      name: label,
      args: { module: loadedOf(module).digest, parentName, name, data, scope, fence, nonce },
      values,
      secrets: values.flatMap(secretsIn),
      receipt: randomUUID(),
      once: keeping === "never",
      accepts: ({ facts }) => this.isHit(facts as string),
      details: () => ({
        module,
        keeping,
        inputs: [parent, args].flatMap((fields) =>
          Array.from(fields, ([name, datum]) => ({ name, isField: fields === parent, data: pack(datum) })),
        ),
        hasNewReadings: this.hasNewReadings,
      }),
      command: () => commandFor(caller, module),
      open: (signal) => openFunctionSession(caller, asked, this.callers, (outcome) => this.report(outcome), signal),
    };
  }

  key(): Promise<StepKey> {
    return this.request.evaluate((evaluation) => evaluation.context.keyOf(this.step));
  }

  /**
   * `receipt` names the call that gave the result. There is nothing `returned` if that was another's, and is of no use to this
   * caller. `key` is the one that the call has with no nonce.
   */
  async run(key: StepKey): Promise<{ receipt: string; returned?: Returned }> {
    this.callers.push(key);
    const { facts } = await this.request
      .evaluate((evaluation) => evaluation.resultOf(this.step))
      .catch((error: unknown) => this.explain(error));
    // Nobody will ask for this key again.
    const { farm, team, records } = this.caller;
    if (this.nonce) await farm.redis.del(recordKey(team, records.own(await this.key())));
    const receipt = facts as string;
    const outcome = await this.outcomeOf(receipt);
    if (outcome?.kind === "error") throw new FunctionFailure(outcome.message, outcome.extensions);
    const isMine = receipt === this.step.receipt;
    if (outcome?.kind === "value" && (isMine || (await this.suits(outcome)))) return { receipt, returned: outcome };
    if (!isMine) return { receipt };
    throw new InputError(`${this.asked.label} ended without a result: its process has to live until it has returned`);
  }

  /** For one with a nonce, whose result is always its own. */
  async runAlone(key: StepKey): Promise<Returned> {
    return (await this.run(key)).returned as Returned;
  }

  private async isHit(receipt: string): Promise<boolean> {
    const outcome = await this.outcomeOf(receipt);
    if (!outcome?.isCurrent) return false;
    if (outcome.kind !== "value") return true;
    this.hasNewReadings = !(await readingsHold(this.request, this.asked.module, outcome.readings));
    return !this.hasNewReadings;
  }

  /**
   * Another's result may hold secrets that this run lacks, or commands that lack this caller's volatile variables. One
   * from a shared flight may also have come of other files.
   */
  private async suits({ data: { values }, readings }: Returned): Promise<boolean> {
    if (this.volatiles.length > 0 && values.some(hasCommands)) return false;
    if (!values.flatMap(secretsIn).every((secret) => this.caller.secrets.has(secret))) return false;
    return readingsHold(this.request, this.asked.module, readings);
  }

  private async outcomeOf(receipt: string): Promise<Found | undefined> {
    if (!this.outcomes.has(receipt)) this.outcomes.set(receipt, await findOutcome(this.caller, receipt));
    return this.outcomes.get(receipt);
  }

  /** A function that throws ends with status 1, having reported why. A program that does not compile reports nothing. */
  private async explain(error: unknown): Promise<never> {
    if (!(error instanceof CommandError)) throw error;
    const { receipt, stderr, stdout } = error.failure;
    const outcome = receipt === undefined ? undefined : await this.outcomeOf(receipt);
    if (outcome?.kind === "error") throw new FunctionFailure(outcome.message, outcome.extensions);
    const said = (stderr.trim() || stdout.trim()).slice(-QUOTED_STDERR);
    const status = error.message.replace(/^.* did not complete successfully: /s, "");
    throw new InputError(`${this.asked.label} failed with ${status}${said && `:\n${said}`}`);
  }

  private async report(outcome: Outcome): Promise<void> {
    const { receipt } = this.step;
    const { keeping } = this.asked;
    this.outcomes.set(receipt, { ...outcome, isCurrent: true });
    if (this.nonce !== undefined || typeof keeping !== "number") return;
    // Volatile values are their caller's alone, and are in no record.
    this.isPrivate =
      outcome.kind === "value" && this.volatiles.length > 0 && outcome.data.values.flatMap(volatilesIn).length > 0;
    const kept = this.isPrivate ? ({ kind: "private" } as const) : outcome;
    await keepOutcome(this.caller, receipt, kept, outcome.kind === "error" ? 0 : keeping);
  }
}
