import { loadedOf, type Served, settle } from "#modules";
import { CALL_WORKDIR, type CallStep, containerExec, containers, type ExecStep, type Module } from "#pipeline";
import type { Session } from "../session.js";
import { Invocation, type Question } from "./invocation.js";
import type { Outcome } from "./outcomes.js";
import { programOf, realmFor } from "./workshop.js";

/** The process that answers one call of the module. */
export async function commandFor(caller: Session, module: Module): Promise<ExecStep> {
  const { container, args } = await programOf(caller, loadedOf(caller.modules.own(module) ?? module));
  const asRoot = containers.withConfig(container, { workdir: CALL_WORKDIR, user: "" });
  return containerExec.lastExec(containerExec.withExec(asRoot, { ...containerExec.DEFAULT_OPTIONS, args }));
}

/** The session that this process talks to. It has the module's volumes and dependencies, and no host. */
export async function openFunctionSession(
  caller: Session,
  question: Question,
  callers: readonly string[],
  report: (outcome: Outcome) => Promise<void>,
  signal: AbortSignal,
): ReturnType<CallStep["open"]> {
  const session = caller.child(signal, {
    realm: realmFor(loadedOf(question.module), caller),
    invocation: (own) => new Invocation(own, question, callers, report),
  });
  session.modules.serve(servedTo(question, caller));
  return {
    api: await caller.links.offerApi(session),
    folder: await (session.invocation as Invocation).folder.endpoint,
  };
}

/** A function sees its dependencies, and its module's own types under the name that its code knows. */
function servedTo({ module, parentName }: Question, { farm }: Session): Served[] {
  const { dependencies, source } = loadedOf(module);
  const { originalName } = source;
  const served = dependencies.map((each): Served => ({ module: each, as: "module" }));
  if (parentName === "" || dependencies.some(({ name }) => name === originalName)) return served;
  return [...served, { module: settle(module, { name: originalName, originalName }, farm.catalog.core), as: "types" }];
}
