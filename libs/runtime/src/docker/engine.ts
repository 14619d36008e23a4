import http from "node:http";
import https from "node:https";
import type { Socket } from "node:net";
import { json } from "node:stream/consumers";
import Docker from "dockerode";
import { InfrastructureError, messageOf, parsePlatform, type Platform } from "#pipeline";

const FIRST_ANSWER_MS = 10_000;

/** What the disk budget's names start with, for all that lies on the Engine. */
export const ON_ENGINE = "engine/";

/** The part of `GET /info` that matters here. */
interface Info {
  readonly OSType: string;
  readonly Architecture: string;
  readonly DockerRootDir: string;
  readonly Driver: string;
  readonly DriverStatus: readonly (readonly [string, string])[] | null;
  readonly SecurityOptions: readonly string[] | null;
  readonly DefaultAddressPools?: readonly { readonly Base: string }[] | null;
  readonly MemoryLimit: boolean;
  readonly CpuCfsQuota: boolean;
  readonly PidsLimit: boolean;
}

/** The Docker Engine that DOCKER_HOST names, as one worker uses it. */
export class Engine {
  readonly platform: Platform;
  /** On the containers, volumes and networks that must not outlive the worker. */
  readonly transient: Record<string, string>;
  /** All of the worker's images are tags of it. */
  readonly repository: string;
  /** Each of its requests has a new connection. */
  private readonly newcomer: Docker;

  private constructor(
    readonly docker: Docker,
    private readonly address: string,
    readonly info: Info,
    readonly workerId: string,
  ) {
    this.platform = parsePlatform(`${info.OSType}/${info.Architecture.replace(/^arm(v\d)l$/, "arm/$1")}`);
    this.transient = { "windrow.transient": workerId };
    this.repository = `windrow.local/${workerId}`;
    const { Agent } = (docker.modem as { protocol?: string }).protocol === "https" ? https : http;
    this.newcomer = new Docker({ agent: new Agent({ keepAlive: false }) } as Docker.DockerOptions);
  }

  static async connect(workerId: string): Promise<Engine> {
    const address = process.env.DOCKER_HOST || "unix:///var/run/docker.sock";
    let engine: Engine;
    try {
      const docker = new Docker();
      const info = await dial<Info>(docker, { path: "/info", abortSignal: AbortSignal.timeout(FIRST_ANSWER_MS) });
      engine = new Engine(docker, address, info, workerId);
    } catch (cause) {
      throw new InfrastructureError(`no Docker Engine answers at ${address}: ${messageOf(cause)}`, { cause });
    }
    if (engine.info.OSType === "linux") return engine;
    throw new InfrastructureError(`the Docker Engine at ${address} does not run Linux containers`);
  }

  /** Turns a failed call into the farm's error. `purpose` completes "could not". */
  async call<T>(purpose: string, call: Promise<T>): Promise<T> {
    try {
      return await call;
    } catch (cause) {
      const message = `the Docker Engine at ${this.address} could not ${purpose}: ${messageOf(cause).trim()}`;
      throw new InfrastructureError(message, { cause });
    }
  }

  /** An Engine that is stopping takes no new connections, though it answers on those that it has for a while yet. */
  async ping(abortSignal?: AbortSignal): Promise<void> {
    await this.call("be reached", dial(this.newcomer, { path: "/_ping", abortSignal }));
  }

  /** No log driver, so that no output rests on the Engine's disk. */
  createContainer(options: Docker.ContainerCreateOptions): Promise<Docker.Container> {
    const HostConfig = { ...options.HostConfig, LogConfig: { Type: "none", Config: {} } };
    const Healthcheck = { Test: ["NONE"] };
    const _body = { User: "0:0", ...options, Labels: this.transient, Healthcheck, HostConfig };
    // Dockerode would repeat the whole body in the URL, which is too short for a long command.
    const request = { _query: { name: options.name ?? "" }, _body } as Docker.ContainerCreateOptions;
    return this.call("create a container", this.docker.createContainer(request));
  }

  /** Dockerode's own `attach` sends its options as a body, which can end up on the container's stdin. */
  attach({ id }: Docker.Container, streams: "stdin=1" | "stdout=1&stderr=1"): Promise<Socket> {
    const request = { method: "POST", file: Buffer.alloc(0), hijack: true, isStream: true };
    const _query = Object.fromEntries(new URLSearchParams(`stream=1&${streams}`));
    const attached = dial<Socket>(this.docker, { ...request, path: `/containers/${id}/attach?`, options: { _query } });
    return this.call("attach to a container", attached);
  }

  /** Gives its exit status. Dockerode's own `wait` never settles if the Engine dies after the answer's headers. */
  waitFor({ id }: Docker.Container, condition = "not-running", abortSignal?: AbortSignal): Promise<number> {
    const request = { method: "POST", isStream: true, abortSignal, options: { _query: { condition }, _body: {} } };
    const answer = dial<AsyncIterable<Buffer>>(this.docker, { ...request, path: `/containers/${id}/wait?` }).then(json);
    const status = answer.then((body) => (body as { StatusCode: number }).StatusCode);
    return this.call("wait for a container", status);
  }

  /** Kills it first, if need be. */
  removeContainer(container: Docker.Container): Promise<void> {
    const removed = container
      .remove({ force: true, v: true })
      .catch((error: unknown) => {
        if (!/already in progress/.test(messageOf(error))) throw error;
        return this.waitFor(container, "removed");
      })
      .then(() => undefined, unlessMissing);
    return this.call("remove a container", removed);
  }

  /** Returns the volume's path on the Engine's machine. */
  async createVolume(options: Docker.VolumeCreateOptions & { readonly Name: string }): Promise<string> {
    await this.call("create a volume", this.docker.createVolume({ Driver: "local", ...options }));
    return (await this.call("inspect a volume", this.docker.getVolume(options.Name).inspect())).Mountpoint;
  }

  async removeVolume(name: string): Promise<void> {
    await this.call("remove a volume", this.docker.getVolume(name).remove().catch(unlessMissing));
  }

  async removeNetwork(name: string): Promise<void> {
    await this.call("remove a network", this.docker.getNetwork(name).remove().catch(unlessMissing));
  }

  async removeTransients(): Promise<void> {
    const filters = { label: Object.entries(this.transient).map((label) => label.join("=")) };
    const containers = await this.call("list containers", this.docker.listContainers({ all: true, filters }));
    await Promise.all(containers.map(({ Id }) => this.removeContainer(this.docker.getContainer(Id))));
    const { Volumes } = await this.call("list volumes", this.docker.listVolumes({ filters }));
    await Promise.all((Volumes ?? []).map(({ Name }) => this.removeVolume(Name)));
    const networks = await this.call("list networks", this.docker.listNetworks({ filters }));
    await Promise.all(networks.map(({ Id }) => this.removeNetwork(Id)));
  }

  /** Follows a load or a pull, which reports its failure in the body of a successful response. */
  async follow(purpose: string, started: Promise<NodeJS.ReadableStream>): Promise<void> {
    const followed = async (): Promise<void> => {
      let body = "";
      for await (const chunk of await started) body += chunk.toString();
      const failure = body.split("\n").find((line) => line.includes('"errorDetail"'));
      if (failure) throw new Error((JSON.parse(failure) as { errorDetail: { message: string } }).errorDetail.message);
    };
    await this.call(purpose, followed());
  }
}

/** Whether the Engine said "not found", in an error of its own or in one that `call` made of it. */
export function isMissing(error: unknown): boolean {
  const { statusCode, cause } = (error ?? {}) as { statusCode?: number; cause?: unknown };
  return statusCode === 404 || (cause !== undefined && isMissing(cause));
}

export function unlessMissing(error: unknown): undefined {
  if (!isMissing(error)) throw error;
}

function dial<T>(docker: Docker, request: { readonly path: string; readonly [option: string]: unknown }): Promise<T> {
  return new Promise((resolve, reject) => {
    docker.modem.dial({ method: "GET", statusCodes: { 200: true }, ...request }, (error, result) =>
      error ? reject(error) : resolve(result as T),
    );
  });
}
