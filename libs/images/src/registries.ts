import { unescape } from "node:querystring";
import { LRUCache } from "lru-cache";
import { InfrastructureError, messageOf, type RegistryCredentials } from "#pipeline";
import { DOCKER_HUB, type Reference, registryOf } from "./reference.js";
import { Repository, type RepositorySetup, reworded } from "./repository.js";
import { isLoopback, Network, type Route, type Tunnel } from "./routes.js";
import { speaksTls } from "./transport.js";

export interface RegistrySettings {
  readonly insecureRegistries?: readonly string[];
  readonly registryMirrors?: readonly { readonly registry: string; readonly url: string }[];
  /** Certificates in PEM. */
  readonly registryCa?: readonly string[];
}

/** What one caller brings to a registry. */
export interface Access {
  readonly credentials?: RegistryCredentials;
  readonly tunnel?: Tunnel;
  readonly signal?: AbortSignal;
}

export type RepositoryName = Pick<Reference, "registry" | "repository">;

/** How one process reaches registries. */
export class Registries {
  private readonly network: Network;
  private readonly mirrors: readonly { readonly registry: string; readonly url: URL }[];
  private readonly schemes = new LRUCache<string, string>({ max: 1000, ttl: 60_000 });
  /** Mirrors that have just failed, by the root of their API. They are asked last. */
  private readonly faulty = new LRUCache<string, true>({ max: 1000, ttl: 30_000 });

  constructor({ insecureRegistries = [], registryMirrors = [], registryCa = [] }: RegistrySettings = {}) {
    this.mirrors = registryMirrors.map(({ registry, url }) => ({
      registry: registryOf(`https://${registry}`),
      url: new URL(url),
    }));
    const plainMirrors = this.mirrors.flatMap(({ url }) =>
      url.protocol === "http:" && !isLoopback(url) ? [`${url.hostname}:${url.port || 80}`] : [],
    );
    this.network = new Network([...insecureRegistries, ...plainMirrors], registryCa);
  }

  /** The repository in its own registry. */
  async open(name: RepositoryName, access: Access, purpose: RepositorySetup["purpose"]): Promise<Repository> {
    const { credentials, tunnel, signal } = access;
    const host = name.registry === DOCKER_HUB ? "registry-1.docker.io" : name.registry;
    const route = tunnel ? this.network.withTunnel(host, tunnel) : this.network;
    const api = `${await this.schemeOf(host, route, access)}://${host}/v2`;
    const place = { host: name.registry, api, name: name.repository, tunnel: tunnel?.name };
    return new Repository({ ...place, route, purpose, credentials, signal });
  }

  /** Has `use` try each of the registry's mirrors, and then the registry, until it succeeds with one. */
  async read<T>(name: RepositoryName, access: Access, use: (repository: Repository) => Promise<T>): Promise<T> {
    const listed = access.tunnel ? [] : this.mirrors.filter(({ registry }) => registry === name.registry);
    const mirrors = listed.map(({ url }) => this.mirrorAt(url, name.repository, access.signal));
    const faulty = mirrors.filter(({ setup }) => this.faulty.has(setup.api));
    let [failure, notes]: [unknown, string] = [undefined, ""];
    for (const mirror of [...mirrors.filter((each) => !faulty.includes(each)), undefined, ...faulty]) {
      try {
        return await use(mirror ?? (await this.open(name, access, "pull")));
      } catch (error) {
        access.signal?.throwIfAborted();
        if (mirror && error instanceof InfrastructureError) this.noteFault(mirror);
        if (mirror) notes += `. Its mirror failed too: ${messageOf(error)}`;
        else failure = error;
      }
    }
    throw notes ? reworded(failure, (message) => message + notes) : failure;
  }

  noteFault({ setup }: Repository): void {
    this.faulty.set(setup.api, true);
  }

  /** A mirror gets the login that its own URL holds, and never a caller's. Its path goes before a repository's name. */
  private mirrorAt(url: URL, repository: string, signal: AbortSignal | undefined): Repository {
    const [, root = "", prefix = ""] = /^(?:(.*?)\/v2(?=\/|$))?\/?(.*?)\/*$/.exec(url.pathname) ?? [];
    return new Repository({
      route: this.network,
      host: url.host,
      api: `${url.origin}${root}/v2`,
      name: prefix ? `${prefix}/${repository}` : repository,
      purpose: "pull",
      credentials: url.username ? { username: unescape(url.username), password: unescape(url.password) } : undefined,
      signal,
    });
  }

  /** Loopback and services are private enough for either scheme, so they are asked which they speak. */
  private async schemeOf(host: string, route: Route, { tunnel, signal }: Access): Promise<string> {
    const url = new URL(`http://${host}`);
    if (this.network.lists(url)) return "http";
    if (!tunnel && !isLoopback(url)) return "https";
    const key = JSON.stringify([host, tunnel?.name]);
    const known = this.schemes.get(key);
    if (known) return known;
    const isSecure = await speaksTls(route, host, signal);
    const scheme = isSecure ? "https" : "http";
    if (isSecure !== undefined) this.schemes.set(key, scheme);
    return scheme;
  }
}
