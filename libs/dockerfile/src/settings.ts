import { constants } from "node:os";
import { containers, type ImageConfig, InputError, mergePairs, type Pairs, type Port } from "#pipeline";
import { quoted } from "./errors.js";
import type { Setting } from "./instructions.js";
import type { Stage } from "./stage.js";
import { plainWords } from "./words.js";

const LAST_PORT = 65_535;

export function applySetting(stage: Stage, setting: Setting): void {
  stage.configure(changeFor(stage, setting));
}

function changeFor(stage: Stage, setting: Setting): Partial<ImageConfig> {
  const { config, expand } = stage;
  // Every value of one instruction sees the variables as they were before it.
  const expanded = (pairs: Pairs): Pairs => pairs.map(([name, value]) => [expand(name), expand(value)]);
  switch (setting.keyword) {
    case "ENV": {
      const pairs = expanded(setting.pairs);
      for (const [name, value] of pairs) setVariable(stage, name, value);
      return { env: mergePairs(config.env, pairs) };
    }
    case "LABEL":
      return { labels: mergePairs(config.labels, expanded(setting.pairs)) };
    case "CMD":
      stage.hasCmd = true;
      return { defaultArgs: stage.argsOf(setting.command) };
    case "ENTRYPOINT":
      return { entrypoint: stage.argsOf(setting.command), defaultArgs: stage.hasCmd ? config.defaultArgs : [] };
    case "EXPOSE":
      return { ports: withPorts(config.ports, setting.words.map(expand).flatMap(plainWords)) };
    case "VOLUME": {
      const paths = setting.words.map((word) => expand(word.trim()));
      if (paths.length === 0 || paths.includes("")) throw new InputError("VOLUME needs a path that is not empty");
      return { volumes: [...new Set([...(config.volumes ?? []), ...paths])] };
    }
    case "SHELL":
      return { shell: setting.words };
    case "USER":
      return { user: expand(setting.text) };
    case "STOPSIGNAL":
      return { stopSignal: checkedSignal(expand(setting.text)) };
    case "MAINTAINER":
      return { author: setting.text };
    case "ONBUILD":
      return { onBuild: [...(config.onBuild ?? []), setting.text] };
    case "HEALTHCHECK":
      return { healthcheck: setting.healthcheck };
  }
}

export function setVariable(stage: Stage, name: string, value: string): void {
  // For its checks of the name and the value.
  containers.withEnvVariable(containers.scratch(stage.container.platform), name, value);
  stage.variables.set(name, value);
}

function withPorts(known: readonly Port[], specs: readonly string[]): Port[] {
  const ports = new Map(known.map((port) => [`${port.port}/${port.protocol}`, port]));
  let count = 0;
  for (const spec of specs) {
    // Docker accepts an address and a port of the host in front, and keeps neither.
    const [, first, last = first, name] = /^(?:.*:)?(\d+)(?:-(\d+))?(?:\/(tcp|udp|))?$/i.exec(spec) ?? [];
    const protocol = name?.toUpperCase() === "UDP" ? "UDP" : "TCP";
    if (!(1 <= Number(first) && Number(first) <= Number(last) && Number(last) <= LAST_PORT)) {
      throw new InputError(`${quoted(spec)} is not a TCP or UDP port, such as 80, 53/udp or 8000-8010`);
    }
    if ((count += Number(last) - Number(first) + 1) > 2 * LAST_PORT)
      throw new InputError("EXPOSE names too many ports");
    for (let port = Number(first); port <= Number(last); port++) {
      ports.set(`${port}/${protocol}`, { type: "Port", port, protocol, experimentalSkipHealthcheck: false });
    }
  }
  return [...ports.values()];
}

function checkedSignal(signal: string): string {
  const name = signal.toUpperCase().replace(/^SIG/, "");
  if (/^[1-9]\d?$/.test(signal) || /^RT(MIN(\+\d\d?)?|MAX(-\d\d?)?)$/.test(name)) return signal;
  if (`SIG${name}` in constants.signals) return signal;
  throw new InputError(`${quoted(signal)} is not a signal`);
}
