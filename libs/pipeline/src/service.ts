import { servicePorts } from "./container.js";
import { DEFAULT_OPTIONS, withExec } from "./container-exec.js";
import { fromWire, InputError, toWire } from "./errors.js";
import { expandVariables } from "./expand.js";
import type { HealthcheckConfig, Port } from "./image.js";
import type { ExecStep } from "./step.js";
import type { Container } from "./value.js";

const HOSTNAME = /^\w([\w.-]{0,251}\w)?$/;

/** One TCP port that leads to another. A `frontend` of 0 is any free port. */
export interface Forward {
  readonly frontend: number;
  readonly backend: number;
}

/** A command that runs for as long as its session needs it. It is never run as a step. */
export interface ContainerService {
  readonly type: "Service";
  readonly kind: "container";
  readonly hostname?: string;
  readonly command: ExecStep;
  readonly ports: readonly Port[];
  /** `test` is the whole command. It takes the place of the check on the ports. */
  readonly healthcheck?: HealthcheckConfig;
  readonly stopSignal?: string;
}

/** Ports of a host that a client's machine reaches. */
export interface HostService {
  readonly type: "Service";
  readonly kind: "host";
  readonly hostname?: string;
  /** Stands for the client's user and machine, since `host` means something else on another. */
  readonly machine: string;
  readonly host: string;
  readonly forwards: readonly Forward[];
}

/** Ports on the client's machine that lead to a service. */
export interface Tunnel {
  readonly type: "Service";
  readonly kind: "tunnel";
  readonly upstream: ContainerService;
  readonly forwards: readonly Forward[];
}

/** A service that commands can reach. */
export type NetworkService = ContainerService | HostService;

export type Service = NetworkService | Tunnel;

/** An empty alias is none: the command has the service under its hostname alone. */
export interface Binding {
  readonly alias: string;
  readonly service: NetworkService;
}

export interface ServiceOptions {
  readonly args: readonly string[];
  readonly useEntrypoint: boolean;
  readonly experimentalPrivilegedNesting: boolean;
  readonly insecureRootCapabilities: boolean;
  readonly expand: boolean;
  readonly noInit: boolean;
}

/** The entrypoint goes in front unasked, unless the pipeline has given arguments, here or as default ones. */
export function asService(container: Container, options: ServiceOptions): ContainerService {
  const { config } = container;
  if (options.args.length + config.defaultArgs.length + config.entrypoint.length === 0) {
    throw new InputError("no service command has been set: give asService arguments, or set default ones");
  }
  const { lastExec } = withExec(
    // A service outlives the call that starts it, so no caller's volatile values are its own.
    { ...container, volatileEnv: [] },
    {
      ...DEFAULT_OPTIONS,
      args: options.args.map((arg) => expandVariables(container, arg, options.expand)),
      useEntrypoint: options.useEntrypoint || (options.args.length === 0 && !container.ownDefaultArgs),
      experimentalPrivilegedNesting: options.experimentalPrivilegedNesting,
      insecureRootCapabilities: options.insecureRootCapabilities,
      noInit: options.noInit,
    },
  );
  return {
    type: "Service",
    kind: "container",
    command: lastExec as ExecStep,
    ports: servicePorts(container),
    healthcheck: healthcheckOf(container),
    stopSignal: config.stopSignal || undefined,
  };
}

export function withHostname(service: Service, hostname: string): Service {
  if (service.kind === "tunnel") throw new InputError("a tunnel cannot be given a hostname: it listens on 127.0.0.1");
  if (hostname !== "") checkHostname("a service's hostname", hostname);
  return { ...service, hostname: hostname || undefined };
}

/** An alias that is bound again leads to the later service. The earlier one stays bound, under its hostname. */
export function withServiceBinding(container: Container, alias: string, service: Service): Container {
  if (service.kind === "tunnel") {
    throw new InputError("a tunnel cannot be bound, for it listens on the client's machine: bind its service");
  }
  if (alias !== "") checkHostname("a service's alias", alias);
  const earlier = (container.bindings ?? []).map((old) => (old.alias === alias ? { ...old, alias: "" } : old));
  return { ...container, bindings: [...earlier, { alias, service }] };
}

/** The services that a command needs: those that it binds, and those that they bind. */
export function servicesBehind(bindings: readonly Binding[] = []): NetworkService[] {
  const services = new Set(bindings.map(({ service }) => service));
  for (const each of services) {
    if (each.kind === "container") for (const { service } of each.command.bindings ?? []) services.add(service);
  }
  return [...services];
}

/** How errors name a service. */
export function serviceName(hostname: string, alias: string): string {
  return alias === "" ? hostname : `${hostname} (aliased as ${alias})`;
}

/** An error of the same kind, with `context` in front of its message. */
export function inContext(context: string, error: unknown): Error {
  const wire = toWire(error);
  return fromWire({ ...wire, message: `${context}: ${wire.message}` });
}

function checkHostname(what: string, name: string): void {
  if (HOSTNAME.test(name)) return;
  const rule = 'it takes up to 253 letters, digits, "_", "-" and ".", the last two not at its ends';
  throw new InputError(`${JSON.stringify(name.slice(0, 300))} cannot be ${what}: ${rule}`);
}

function healthcheckOf({ config: { healthcheck, shell } }: Container): HealthcheckConfig | undefined {
  const [form = "NONE", ...words] = healthcheck?.test ?? [];
  if (!healthcheck || form === "NONE") return undefined;
  if (words.length === 0 || (form !== "CMD" && form !== "CMD-SHELL")) {
    throw new InputError(`the container's health check ${JSON.stringify(healthcheck.test)} is malformed`);
  }
  const test = form === "CMD" ? words : [...(shell?.length ? shell : ["/bin/sh", "-c"]), words.join(" ")];
  return { ...healthcheck, test };
}
