import {
  type CallStep,
  type ExecStep,
  type ExecWork,
  InputError,
  locksOf,
  mapExec,
  type Secret,
  type Snapshot,
  type Tree,
  type VolumeId,
} from "#pipeline";
import { ContainerHost } from "./links/index.js";
import type { Session } from "./session.js";
import { volumesOf } from "./volume-plan.js";

/** Past this, a command that calls its own session is taken to do so without end. */
const DEEPEST_NESTING = 32;

export interface ExecInputs {
  readonly snapshotOf: (tree: Tree) => Promise<Snapshot>;
  /** Resolves once the snapshots can be read here. */
  readonly stored: () => Promise<unknown>;
  /** What the command is offered of its session ends with this. */
  readonly signal: AbortSignal;
}

/** Throws unless the session may run the command, or be given its result. */
export function checkRights({ farm, sockets, fence }: Session, step: ExecStep): void {
  if (step.insecure && fence !== undefined) {
    throw new InputError("insecureRootCapabilities is not allowed with a scoped token: it opens the worker's machine");
  }
  if (step.insecure && !farm.settings.allowInsecure) {
    throw new InputError(
      "insecureRootCapabilities is not allowed on this farm, since it gives a command the worker's whole machine: " +
        "its operator can set WINDROW_ALLOW_INSECURE on the gateways and on some workers",
    );
  }
  for (const mount of step.mounts) if (mount.kind === "socket") sockets.check(mount.socket);
}

export async function plaintextOf({ secrets }: Session, secret: Secret): Promise<string> {
  return (await secrets.plaintextOf(secret)).toString("base64");
}

/** All of a command's work but its place among the services. */
export async function execWork(session: Session, step: ExecStep, inputs: ExecInputs): Promise<ExecWork> {
  const { signal } = inputs;
  const spec = await mapExec(step, inputs.snapshotOf, (secret) => plaintextOf(session, secret));
  const volumes = await volumesOf(session, spec, inputs.stored);
  const sockets = await Promise.all(
    step.mounts
      .filter((mount) => mount.kind === "socket")
      .map(
        async ({ target, socket }) => [target, await session.links.offer({ to: "socket", socket }, signal)] as const,
      ),
  );
  const nested = step.nesting && (await nest(session, step, locksOf(session.team, volumes), signal));
  return { ...spec, volatileEnv: step.volatileEnv, volumes, sockets, ...nested };
}

/** A function's program, which runs in the session that its call opens. */
export async function callWork(
  session: Session,
  call: CallStep,
  command: ExecStep,
  inputs: ExecInputs,
): Promise<ExecWork> {
  checkDepth(session);
  const [work, secrets, { api, folder }] = await Promise.all([
    execWork(session, { ...command, nesting: undefined }, inputs),
    Promise.all(call.secrets.map((secret) => plaintextOf(session, secret))),
    call.open(inputs.signal),
  ]);
  return { ...work, api, call: { receipt: call.receipt, secrets, folder } };
}

async function nest(
  session: Session,
  command: ExecStep,
  locks: readonly VolumeId[],
  signal: AbortSignal,
): Promise<Pick<ExecWork, "api" | "host">> {
  checkDepth(session);
  const container = new ContainerHost(session, command, signal);
  const nested = session.child(signal, { container, locks });
  if (command.bindings) session.services.inherit(nested);
  return { api: await session.links.offerApi(nested), host: await container.line.endpoint };
}

function checkDepth(session: Session): void {
  if (session.depth < DEEPEST_NESTING) return;
  throw new InputError(`commands and functions with a session of their own lie more than ${DEEPEST_NESTING} deep`);
}
