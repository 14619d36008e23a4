import { InputError } from "./errors.js";
import type { Port } from "./image.js";
import type { Forward, HostService, Service, Tunnel } from "./service.js";

/** As the API has it. */
export interface PortForward {
  readonly frontend?: number | null;
  readonly backend: number;
  readonly protocol?: Port["protocol"] | null;
}

/** With `native`, each exposed port is the same on the client's machine. With no ports named, each is any free one. */
export function tunnelTo(service: Service, native: boolean, ports: readonly PortForward[]): Tunnel {
  if (service.kind !== "container") throw new InputError("a tunnel can lead only to a container's service");
  const exposed = native || ports.length === 0 ? service.ports.filter(({ protocol }) => protocol === "TCP") : [];
  const implied = exposed.map(({ port }) => ({ frontend: native ? port : 0, backend: port }));
  const forwards = forwardsOf([...implied, ...ports], () => 0);
  if (forwards.length === 0) throw new InputError("no ports to forward: expose a TCP port, or name one in ports");
  return { type: "Service", kind: "tunnel", upstream: service, forwards };
}

export function hostService(machine: string, host: string, ports: readonly PortForward[]): HostService {
  if (ports.length === 0) throw new InputError("no ports specified: host.service needs at least one");
  if (!/^[^\s\p{Cc}/]{1,253}$/u.test(host)) {
    throw new InputError(`${JSON.stringify(host.slice(0, 300))} is neither the name nor the address of a host`);
  }
  return { type: "Service", kind: "host", machine, host, forwards: forwardsOf(ports, (backend) => backend) };
}

/** The port at which a forward to `host` is reached. */
export function portOf({ frontend, backend }: Forward, host: string): Port {
  const description = `tunnel ${frontend} -> ${host}:${backend}`;
  return { type: "Port", port: frontend, protocol: "TCP", description, experimentalSkipHealthcheck: false };
}

export function checkPort(port: number): number {
  if (port >= 1 && port <= 65_535) return port;
  throw new InputError(`${port} is not a port: ports are 1 to 65535`);
}

function forwardsOf(ports: readonly PortForward[], defaultFrontend: (backend: number) => number): Forward[] {
  const forwards: Forward[] = [];
  const backends = new Map<number, number>();
  for (const { backend, protocol, ...given } of ports) {
    if (protocol === "UDP") throw new InputError(`port ${backend}/udp cannot be forwarded: only TCP can`);
    checkPort(backend);
    const frontend = given.frontend ? checkPort(given.frontend) : defaultFrontend(backend);
    const taken = backends.get(frontend);
    if (taken === backend) continue;
    if (taken) throw new InputError(`port ${frontend} cannot lead to both ${taken} and ${backend}`);
    if (frontend !== 0) backends.set(frontend, backend);
    forwards.push({ frontend, backend });
  }
  return forwards;
}
