import { canonicalJson } from "./digest.js";
import { InputError } from "./errors.js";
import { type ImageConfig, mergePairs, type Port, type ResolvedImage, valueOf, withPair } from "./image.js";
import type { Link } from "./link.js";
import type { Platform } from "./platform.js";
import { EMPTY_TREE } from "./step.js";
import type { Container, Secret } from "./value.js";

/** The root of a container that has been given none. An empty one that was set on purpose makes an image. */
const NO_ROOT = { ...EMPTY_TREE, isUnset: true };

export function scratch(platform: Platform): Container {
  return {
    type: "Container",
    platform,
    root: NO_ROOT,
    config: { env: [], labels: [], user: "", workdir: "", entrypoint: [], defaultArgs: [], ports: [] },
    annotations: [],
    mounts: [],
    secretEnv: [],
    volatileEnv: [],
    registryAuth: [],
  };
}

export function hasRoot({ root }: Container): boolean {
  return !("isUnset" in root);
}

/** Whether nothing has been set that an image would show. */
export function isBlank(container: Container): boolean {
  const { config, annotations, platform } = container;
  return (
    !hasRoot(container) && annotations.length === 0 && canonicalJson(config) === canonicalJson(scratch(platform).config)
  );
}

/** The image gives the root and the settings. Variables, labels and ports that it does not set stay as they were. */
export function from(container: Container, image: ResolvedImage, link?: Link): Container {
  const [ours, theirs] = [container.config, image.config];
  return {
    ...container,
    platform: image.platform,
    root: { from: "step", step: { kind: "pull", image, auth: valueOf(container.registryAuth, image.registry), link } },
    imageRef: image.reference,
    config: {
      ...theirs,
      env: mergePairs(ours.env, theirs.env),
      labels: mergePairs(ours.labels, theirs.labels),
      ports: [...ours.ports, ...theirs.ports.filter((port) => !ours.ports.some((other) => isSamePort(port, other)))],
      shell: theirs.shell ?? ours.shell,
      onBuild: ours.onBuild ? [...ours.onBuild, ...(theirs.onBuild ?? [])] : theirs.onBuild,
    },
  };
}

export function withConfig(container: Container, change: Partial<ImageConfig>): Container {
  return { ...container, config: { ...container.config, ...change } };
}

type PortName = Pick<Port, "port" | "protocol">;

/** A port that was exposed before keeps its place, because a service's first port is its default one. */
export function withExposedPort(container: Container, port: Port): Container {
  if (port.port < 1 || port.port > 65_535) throw new InputError(`${port.port} is not a port: ports are 1 to 65535`);
  const { ports } = container.config;
  const at = ports.findIndex((old) => isSamePort(old, port) && !old.fromImage);
  return withConfig(container, {
    ports: at < 0 ? [...ports.filter((old) => !isSamePort(old, port)), port] : ports.with(at, port),
  });
}

export function withoutExposedPort(container: Container, port: PortName): Container {
  return withConfig(container, { ports: container.config.ports.filter((old) => !isSamePort(old, port)) });
}

/** The ports that the pipeline itself has exposed. */
export function servicePorts({ config }: Pick<Container, "config">): Port[] {
  return config.ports.filter(({ fromImage }) => !fromImage);
}

function isSamePort(a: PortName, b: PortName): boolean {
  return a.port === b.port && a.protocol === b.protocol;
}

export function withEnvVariable(container: Container, name: string, value: string): Container {
  checkVariable(name, value);
  return withConfig(container, { env: withPair(container.config.env, name, value) });
}

export function withVolatileVariable(container: Container, name: string, value: string): Container {
  checkVariable(name, value);
  return { ...container, volatileEnv: withPair(container.volatileEnv, name, value) };
}

export function withSecretVariable(container: Container, name: string, secret: Secret): Container {
  checkVariable(name, "");
  return { ...container, secretEnv: withPair(container.secretEnv, name, secret) };
}

function checkVariable(name: string, value: string): void {
  if (name === "" || /[=\0]/.test(name)) {
    throw new InputError(`${JSON.stringify(name)} cannot name a variable: it is empty, or contains "=" or a NUL byte`);
  }
  if (value.includes("\0")) throw new InputError(`the value of ${name} contains a NUL byte`);
}
