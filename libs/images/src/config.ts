import { z } from "zod";
import type { Digest, HealthcheckConfig, ImageConfig, ImageContents, ImageLayer, Pairs, Port } from "#pipeline";
import { type Descriptor, digest, parseDocument, type PlatformFields, platformFields } from "./documents.js";

const texts = z.array(z.string()).nullish();
const count = z.number().nullish();
const names = z.record(z.string(), z.unknown()).nullish();

const healthcheck = z.object({
  Test: texts,
  Interval: count,
  Timeout: count,
  StartPeriod: count,
  StartInterval: count,
  Retries: count,
});

const settings = z.looseObject({
  Env: texts,
  Entrypoint: texts,
  Cmd: texts,
  User: z.string().nullish(),
  WorkingDir: z.string().nullish(),
  Labels: z.record(z.string(), z.string()).nullish(),
  ExposedPorts: names,
  Healthcheck: healthcheck.nullish(),
  StopSignal: z.string().nullish(),
  Volumes: names,
  Shell: texts,
  OnBuild: texts,
});

/** A history travels with every value that is made from its image, so a huge one is dropped. */
const LONGEST_HISTORY = 128 << 10;

const history = z.array(z.looseObject({ empty_layer: z.boolean().nullish() }));

const configuration = platformFields.extend({
  author: z.string().nullish(),
  created: z.string().nullish().catch(undefined),
  config: settings.nullish(),
  rootfs: z
    .object({ diff_ids: z.array(digest).nullish() })
    .nullish()
    .catch(undefined),
  history: history.nullish().catch(undefined),
});

export interface ConfigDocument extends Pick<ImageContents, "config" | "created" | "history"> {
  readonly platform: PlatformFields;
  readonly diffIds: readonly Digest[];
}

export function parseConfig(bytes: Buffer): ConfigDocument {
  const document = parseDocument(configuration, bytes, "its configuration");
  const { author, created, config, rootfs, history, ...platform } = document;
  const diffIds = rootfs?.diff_ids ?? [];
  const text = JSON.stringify(history);
  const fitsLayers = history?.filter((entry) => !entry.empty_layer).length === diffIds.length;
  return {
    platform,
    diffIds,
    config: { ...configOf(config ?? {}), author: author || undefined },
    created: created || undefined,
    history: fitsLayers && text.length <= LONGEST_HISTORY ? text : undefined,
  };
}

/** Joins what a manifest and its configuration say. */
export function contentsOf(layers: readonly Descriptor[], document: ConfigDocument): ImageContents {
  const { config, created, history } = document;
  const diffIds = document.diffIds.length === layers.length ? document.diffIds : [];
  const layerOf = ({ annotations, ...blob }: Descriptor, at: number): ImageLayer => ({
    ...blob,
    diffId: diffIds[at],
    annotations: annotations ? Object.entries(annotations) : undefined,
  });
  return { layers: layers.map(layerOf), config, created, history };
}

function configOf(given: z.output<typeof settings>): ImageConfig {
  const exposed = Object.keys(given.ExposedPorts ?? {});
  const rest = Object.entries(given).filter(([name]) => !Object.hasOwn(settings.shape, name));
  const otherPorts = exposed.filter((name) => !portOf(name));
  if (otherPorts.length > 0) rest.push(["ExposedPorts", setOf(otherPorts)]);
  return {
    env: pairsOf(given.Env ?? []),
    labels: Object.entries(given.Labels ?? {}),
    user: given.User ?? "",
    workdir: given.WorkingDir ?? "",
    entrypoint: given.Entrypoint ?? [],
    defaultArgs: given.Cmd ?? [],
    ports: exposed.flatMap((name) => portOf(name) ?? []),
    healthcheck: given.Healthcheck ? healthcheckOf(given.Healthcheck) : undefined,
    stopSignal: given.StopSignal || undefined,
    volumes: unlessEmpty(Object.keys(given.Volumes ?? {})),
    shell: unlessEmpty(given.Shell),
    onBuild: unlessEmpty(given.OnBuild),
    rest: rest.length > 0 ? JSON.stringify(Object.fromEntries(rest)) : undefined,
  };
}

/** The `config` member of an image's configuration. What is unset is left out. */
export function formatSettings(config: ImageConfig): object {
  const rest = JSON.parse(config.rest ?? "{}") as { ExposedPorts?: object };
  const ports = config.ports.map(({ port, protocol }) => `${port}/${protocol.toLowerCase()}`);
  const check = config.healthcheck;
  return {
    ...rest,
    Env: unlessEmpty(config.env.map(([name, value]) => `${name}=${value}`)),
    Entrypoint: unlessEmpty(config.entrypoint),
    Cmd: unlessEmpty(config.defaultArgs),
    User: config.user || undefined,
    WorkingDir: config.workdir || undefined,
    Labels: config.labels.length > 0 ? Object.fromEntries(config.labels) : undefined,
    ExposedPorts: setOf([...Object.keys(rest.ExposedPorts ?? {}), ...ports]),
    Healthcheck: check && {
      Test: unlessEmpty(check.test),
      Interval: check.interval || undefined,
      Timeout: check.timeout || undefined,
      StartPeriod: check.startPeriod || undefined,
      StartInterval: check.startInterval || undefined,
      Retries: check.retries || undefined,
    },
    StopSignal: config.stopSignal || undefined,
    Volumes: setOf(config.volumes ?? []),
    Shell: unlessEmpty(config.shell),
    OnBuild: unlessEmpty(config.onBuild),
  };
}

/** The API has no way to show a range of ports, or SCTP. */
function portOf(name: string): Port | undefined {
  const [, number, spelled = "tcp"] = /^(\d{1,5})(?:\/(tcp|udp))?$/i.exec(name) ?? [];
  if (number === undefined) return undefined;
  const protocol = spelled.toLowerCase() === "udp" ? "UDP" : "TCP";
  return { type: "Port", port: Number(number), protocol, experimentalSkipHealthcheck: false, fromImage: true };
}

function healthcheckOf(check: z.output<typeof healthcheck>): HealthcheckConfig {
  return {
    type: "HealthcheckConfig",
    test: check.Test ?? [],
    interval: check.Interval ?? 0,
    timeout: check.Timeout ?? 0,
    startPeriod: check.StartPeriod ?? 0,
    startInterval: check.StartInterval ?? 0,
    retries: check.Retries ?? 0,
  };
}

function pairsOf(assignments: readonly string[]): Pairs {
  const pairs = assignments.map((assignment) => {
    const [name = "", ...value] = assignment.split("=");
    return [name, value.join("=")] as const;
  });
  return [...new Map(pairs.filter(([name]) => name !== ""))];
}

function setOf(members: readonly string[]): object | undefined {
  return members.length > 0 ? Object.fromEntries(members.map((member) => [member, {}])) : undefined;
}

function unlessEmpty<T>(list: readonly T[] | null | undefined): readonly T[] | undefined {
  return list?.length ? list : undefined;
}
