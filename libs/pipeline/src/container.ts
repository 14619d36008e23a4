import { InputError } from "./errors.js";
import { type ImageConfig, mergePairs, type ResolvedImage, valueOf, withPair } from "./image.js";
import type { Platform } from "./platform.js";
import { EMPTY_TREE } from "./step.js";
import type { Container, Secret } from "./value.js";

export function scratch(platform: Platform): Container {
  return {
    type: "Container",
    platform,
    root: EMPTY_TREE,
    config: { env: [], labels: [], user: "", workdir: "", entrypoint: [], defaultArgs: [], ports: [] },
    annotations: [],
    mounts: [],
    secretEnv: [],
    volatileEnv: [],
    registryAuth: [],
  };
}

/** The image gives the root and the settings. Variables and labels that it does not set stay as they were. */
export function from(container: Container, image: ResolvedImage): Container {
  const [ours, theirs] = [container.config, image.config];
  return {
    ...container,
    platform: image.platform,
    root: { from: "step", step: { kind: "pull", image, auth: valueOf(container.registryAuth, image.registry) } },
    imageRef: image.reference,
    config: {
      ...theirs,
      env: mergePairs(ours.env, theirs.env),
      labels: mergePairs(ours.labels, theirs.labels),
    },
  };
}

export function withConfig(container: Container, change: Partial<ImageConfig>): Container {
  return { ...container, config: { ...container.config, ...change } };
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
