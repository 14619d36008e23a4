import { randomUUID } from "node:crypto";
import { type Datum, type Keeping, loadedOf, pack, type Served, settle, unpack } from "#modules";
import {
  CALL_WORKDIR,
  type CallStep,
  CommandError,
  containerExec,
  containers,
  type ExecStep,
  InfrastructureError,
  InputError,
  type Packed,
  type Pairs,
  type StepKey,
  type StepResult,
} from "#pipeline";
import { recordKey } from "#store";
import { secretsIn, volatilesIn } from "../guarded.js";
import { WorkingFolder } from "../links/index.js";
import { Request } from "../request.js";
import type { Session } from "../session.js";
import { Invocation, type Question } from "./invocation.js";
import { findOutcome, type Found, keepOutcome, type Outcome } from "./outcomes.js";
import { programOf, realmFor } from "./workshop.js";

/** How much of a failed program's standard error the message repeats. */
const QUOTED_STDERR = 8000;

export interface Call extends Question {
  /** For people. */
  readonly label: string;
  readonly keeping: Keeping;
}

/** What a function threw. GraphQL passes `extensions` on to the caller. */
export class FunctionFailure extends InputError {
  constructor(
    message: string,
    readonly extensions: Readonly<Record<string, unknown>>,
  ) {
    super(message);
  }
}

/** Calls a function as its cache setting says, and hands the caller what it returns. */
export async function call(request: Request, asked: Call): Promise<Datum> {
  const data = await resultOf(request, asked);
  for (const value of data.values) request.session.grants.receive(value);
  return unpack(data);
}

async function resultOf(request: Request, asked: Call): Promise<Packed> {
  const { root, invocation } = request.session;
  const shared = new Attempt(request.session, asked);
  const key = await keyOf(request, shared.step);
  const callers = invocation?.callers ?? [];
  // It would wait for its own flight.
  if (callers.includes(key) && asked.keeping !== "never") {
    throw new InputError(`${asked.label} is called again and again by what it calls, and would never end`);
  }
  shared.callers = [...callers, key];
  const alone = async (within: Request): Promise<Packed> => {
    const own = new Attempt(within.session, asked, randomUUID());
    own.callers = shared.callers;
    return (await own.run(within)) ?? lost(asked);
  };
  if (asked.keeping === "never") {
    await root.modules.beforeNeverCached?.(asked.label);
    return alone(request);
  }
  if (asked.keeping === "session") return root.once(["call", key, shared.volatiles], () => Request.within(root, alone));

  const data = await shared.run(request);
  if (data && !shared.isPrivate) return data;
  return root.once(["call", shared.found, shared.volatiles], async () => data ?? Request.within(root, alone));
}

/** One step for a call. With a `nonce` it is the caller's alone: no hit, and no flight that others share. */
class Attempt {
  readonly step: CallStep;
  /** The volatile variables in its inputs. */
  readonly volatiles: Pairs;
  callers: readonly string[] = [];
  /** The receipt of the call that gave the result, which may be another's. */
  found = "";
  isPrivate = false;
  /** Whether its own function has run, or what was read for a receipt. */
  private readonly outcomes = new Map<string, Found | undefined>();
  private readonly inputs: Packed;

  constructor(
    private readonly caller: Session,
    private readonly asked: Call,
    private readonly nonce?: string,
  ) {
    const { module, parentName, name, parent, args, keeping, label } = asked;
    this.inputs = pack([parent, args]);
    const { json, values } = this.inputs;
    this.volatiles = values.flatMap(volatilesIn);
    // A function may have been given a secret's plaintext, and a record's inputs can be read.
    const data = caller.farm.sealer.fingerprint("call", caller.team, json);
    // What a module says of itself needs no volume of a scope's.
    const scope = parentName === "" ? undefined : caller.root.realm.scope;
    this.step = {
      kind: "call",
      name: label,
      args: { module: loadedOf(module).digest, parentName, name, data, scope, nonce },
      values,
      secrets: values.flatMap(secretsIn),
      receipt: randomUUID(),
      once: keeping === "never",
      accepts: async (result) => (await this.outcomeOf(result))?.isCurrent === true,
      command: () => this.command(),
      open: (signal) => this.open(signal),
    };
  }

  /** Undefined if another run made the call, and its result is of no use to this one. */
  async run(request: Request): Promise<Packed | undefined> {
    const result = await request
      .evaluate((evaluation) => evaluation.resultOf(this.step))
      .catch((error: unknown) => this.explain(error));
    this.found = result.facts as string;
    if (this.nonce !== undefined) await this.dropRecord(request);
    const outcome = await this.outcomeOf(result);
    if (outcome?.kind === "error") throw new FunctionFailure(outcome.message, outcome.extensions);
    if (outcome?.kind !== "value") return undefined;
    const isMine = this.found === this.step.receipt;
    const { secrets } = this.caller;
    return isMine || outcome.data.values.flatMap(secretsIn).every((each) => secrets.has(each))
      ? outcome.data
      : undefined;
  }

  /** Nobody will ask for this key again. */
  private async dropRecord(request: Request): Promise<void> {
    const { farm, team } = request.session;
    await farm.redis.del(recordKey(team, await keyOf(request, this.step)));
  }

  private async outcomeOf({ facts }: StepResult): Promise<Found | undefined> {
    const receipt = facts as string;
    if (!this.outcomes.has(receipt)) this.outcomes.set(receipt, await findOutcome(this.caller, receipt));
    return this.outcomes.get(receipt);
  }

  /** A function that throws ends with status 1, having reported why. A program that does not compile reports nothing. */
  private async explain(error: unknown): Promise<never> {
    if (!(error instanceof CommandError)) throw error;
    const { receipt, stderr, stdout } = error.failure;
    const outcome = receipt === undefined ? undefined : await this.outcomeOf({ root: [], facts: receipt });
    if (outcome?.kind === "error") throw new FunctionFailure(outcome.message, outcome.extensions);
    const said = (stderr.trim() || stdout.trim()).slice(-QUOTED_STDERR);
    const status = error.message.replace(/^.* did not complete successfully: /s, "");
    throw new InputError(`${this.asked.label} failed with ${status}${said && `:\n${said}`}`);
  }

  private async command(): Promise<ExecStep> {
    const { container, args } = await programOf(
      this.caller,
      loadedOf(this.caller.modules.own(this.asked.module) ?? this.asked.module),
    );
    const streams = { redirectStdin: "", redirectStdout: "", redirectStderr: "" };
    const options = {
      args,
      useEntrypoint: false,
      expect: "SUCCESS",
      expand: false,
      noInit: false,
      ...streams,
    } as const;
    return containerExec.lastExec(
      containerExec.withExec(containers.withConfig(container, { workdir: CALL_WORKDIR, user: "" }), options),
    );
  }

  private async open(signal: AbortSignal): ReturnType<CallStep["open"]> {
    const { caller, asked } = this;
    const loaded = loadedOf(asked.module);
    const invocation = (session: Session): Invocation =>
      new Invocation(asked, this.callers, new WorkingFolder(session), (outcome) => this.report(outcome));
    const session = caller.child(signal, { realm: realmFor(loaded, caller), invocation });
    session.modules.serve(servedTo(asked, caller));
    return {
      api: await caller.links.offerApi(session),
      folder: await (session.invocation as Invocation).folder.endpoint,
    };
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

/** A function sees its dependencies, and its module's own types under the name that its code knows. */
function servedTo({ module, parentName }: Call, { farm }: Session): Served[] {
  const { dependencies, source } = loadedOf(module);
  const { originalName } = source;
  const served = dependencies.map((each): Served => ({ module: each, as: "module" }));
  if (parentName === "" || dependencies.some(({ name }) => name === originalName)) return served;
  return [...served, { module: settle(module, { name: originalName, originalName }, farm.catalog.core), as: "types" }];
}

function keyOf(request: Request, step: CallStep): Promise<StepKey> {
  return request.evaluate((evaluation) => evaluation.context.keyOf(step));
}

function lost({ label }: Call): never {
  throw new InfrastructureError(`${label} ended without a result: a module has to call returnValue or returnError`);
}
