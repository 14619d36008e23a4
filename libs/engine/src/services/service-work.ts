import {
  type ContainerService,
  describeService,
  type HostService,
  type NetworkService,
  type ServiceWork,
  stepsBehindService,
} from "#pipeline";
import type { Evaluation } from "../evaluation.js";
import { execWork } from "../exec-work.js";
import type { Session } from "../session.js";

/** Builds what the service runs in. What it is offered of the session ends with `signal`. */
export async function containerWork(
  session: Session,
  evaluation: Evaluation,
  service: ContainerService,
  hostname: string,
  signal: AbortSignal,
): Promise<ServiceWork & { kind: "container" }> {
  await Promise.all(stepsBehindService(service).map((step) => evaluation.resultOf(step)));
  const command = await execWork(session, service.command, {
    snapshotOf: (tree) => evaluation.snapshotOf(tree),
    stored: () => Promise.resolve(),
    signal,
  });
  // Nothing shows whether a UDP port is open.
  const ports = service.ports
    .filter(({ protocol, experimentalSkipHealthcheck }) => protocol === "TCP" && !experimentalSkipHealthcheck)
    .map(({ port }) => port);
  const { kind, healthcheck, stopSignal } = service;
  return { kind, hostname, command, ports, healthcheck, stopSignal, startMs: session.farm.settings.serviceStartMs };
}

export async function hostWork(
  { links }: Session,
  { kind, host, forwards }: HostService,
  hostname: string,
  signal: AbortSignal,
): Promise<ServiceWork> {
  const offered = forwards.map(
    async ({ frontend, backend }) =>
      [frontend, await links.offer({ to: "host", host, port: backend }, signal)] as const,
  );
  return { kind, hostname, forwards: await Promise.all(offered) };
}

/** Its name in the job. */
export function titleOf(service: NetworkService, hostname: string): string {
  if (service.kind === "container") return describeService(hostname, service.command.args);
  const forwards = service.forwards.map(({ frontend, backend }) => `${frontend}:${service.host}:${backend}`);
  return describeService(hostname, ["host", ...forwards]);
}
