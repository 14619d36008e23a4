import { type Field, text, UsageError } from "./api.js";

/** How text names one kind of core object. */
interface Address {
  /** For help. */
  readonly spelling: string;
  fields(given: string, ignore: readonly string[]): Field[];
}

/** By the name of the type. */
export const ADDRESSES: ReadonlyMap<string, Address> = new Map(
  Object.entries<Address>({
    Directory: { spelling: "a path, or URL#REF:PATH", fields: directory },
    File: { spelling: "a path, or URL#REF:PATH", fields: file },
    Secret: { spelling: "env://NAME, file://PATH or cmd://COMMAND", fields: secret },
    Container: { spelling: "an image", fields: (given) => [["container"], ["from", { address: text(given) }]] },
    CacheVolume: { spelling: "a key", fields: (given) => [["cacheVolume", { key: text(given) }]] },
    Service: { spelling: "tcp://HOST:PORT", fields: service },
    Socket: {
      spelling: "a path",
      fields: (given) => [["host"], ["unixSocket", { path: text(given.replace(/^unix:\/\//, "")) }]],
    },
    GitRepository: { spelling: "a URL", fields: (given) => inGit(given, /^[^#]*$/, "URL").slice(0, 1) },
    GitRef: { spelling: "URL#REF", fields: (given) => inGit(given, /^[^#]*(#[^:]*)?$/, "URL or URL#REF") },
    ModuleSource: { spelling: "a module", fields: (given) => [["moduleSource", { refString: text(given) }]] },
    Module: { spelling: "a module", fields: (given) => [["moduleSource", { refString: text(given) }], ["asModule"]] },
  }),
);

function gitPlace(given: string): { ref: Field[]; path: string } | undefined {
  const [, url, name, path = ""] =
    /^((?:(?:https?|ssh|git):\/\/|[\w.+-]+@[\w.-]+:)[^#]*)(?:#([^:]*)(?::(.*))?)?$/is.exec(given) ?? [];
  if (url === undefined) return undefined;
  return { ref: [["git", { url: text(url) }], name ? ["ref", { name: text(name) }] : ["head"]], path };
}

function inGit(given: string, form: RegExp, spelling: string): Field[] {
  const place = form.test(given) && gitPlace(given);
  if (place) return place.ref;
  throw new UsageError(`it must be a remote repository's ${spelling}`);
}

function localPath(given: string): [string, string] {
  return text(given.replace(/^file:\/\//, ""));
}

/** What is ignored is left out here, so that it is never uploaded. */
function directory(given: string, ignore: readonly string[]): Field[] {
  const git = gitPlace(given);
  if (!git) return [["host"], ["directory", { path: localPath(given), exclude: ["[String!]", ignore] }]];
  return git.path ? [...git.ref, ["tree"], ["directory", { path: text(git.path) }]] : [...git.ref, ["tree"]];
}

function file(given: string): Field[] {
  const git = gitPlace(given);
  if (!git) return [["host"], ["file", { path: localPath(given) }]];
  if (!git.path) throw new UsageError("a file in git is named as URL#REF:PATH");
  return [...git.ref, ["tree"], ["file", { path: text(git.path) }]];
}

/** A bare name is a variable's, and the slashes after a scheme may be left out. */
function secret(given: string): Field[] {
  const [, address = "", key = ""] = /^(.*?)(?:\?cacheKey=([^&]*))?$/s.exec(given) ?? [];
  const uri = address.includes(":") ? address.replace(/^(env|file|cmd):(?!\/\/)/, "$1://") : `env://${address}`;
  const cacheKey = new URLSearchParams(`key=${key}`).get("key") || null;
  return [["secret", { uri: text(uri), cacheKey: ["String", cacheKey] }]];
}

function service(given: string): Field[] {
  const [, protocol, host = "", port] = /^(tcp|udp):\/\/\[?(.*?)\]?:(\d{1,5})$/.exec(given) ?? [];
  if (!protocol) throw new UsageError("it must be tcp://HOST:PORT");
  const ports = [{ frontend: Number(port), backend: Number(port), protocol: protocol.toUpperCase() }];
  return [["host"], ["service", { host: text(host || "localhost"), ports: ["[PortForward!]!", ports] }]];
}
