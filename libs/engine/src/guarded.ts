import { canonicalJson, type Pairs, type Secret, type Socket, type Tree, type Value, type Volume } from "#pipeline";
import { shownUri } from "./secrets.js";

/** A part of a value that leads to something private. */
export interface Guarded {
  readonly identity: string;
  readonly name: string;
  readonly secret?: Secret;
  readonly volume?: Volume<Tree>;
}

/** What lies behind these members is how a value came about, or is a module's own. Its holder cannot get at it. */
const SEALED = new Set(["step", "lastExec", "after", "state"]);

/** Cached values are the same objects each time that they are loaded. */
const known = { all: new WeakMap<Value, readonly Guarded[]>(), open: new WeakMap<Value, readonly Guarded[]>() };

/** `open` parts are those that the value's holder can use for a purpose of its own. */
export function guardedIn(value: Value, reach: "all" | "open"): readonly Guarded[] {
  let parts = known[reach].get(value);
  if (!parts) known[reach].set(value, (parts = [...objectsIn(value, reach)].flatMap((each) => guardOf(each) ?? [])));
  return parts;
}

export function secretsIn(value: Value): Secret[] {
  return guardedIn(value, "all").flatMap(({ secret }) => secret ?? []);
}

export function volatilesIn(value: Value): Pairs {
  return [...objectsIn(value, "all")].flatMap((each) => (each as { volatileEnv?: Pairs }).volatileEnv ?? []);
}

/** Whether it has a container or a command, which are what volatile variables ride on. */
export function hasCommands(value: Value): boolean {
  const isOne = ({ type, kind }: { type?: unknown; kind?: unknown }): boolean =>
    type === "Container" || kind === "exec";
  return [...objectsIn(value, "all")].some(isOne);
}

export function volumeIdentity({ realm, key }: Volume<unknown>): string {
  return canonicalJson({ realm, key });
}

function objectsIn(value: Value, reach: "all" | "open"): Set<object> {
  const objects = new Set<object>([value]);
  for (const object of objects) {
    for (const [name, member] of Object.entries(object) as [string, unknown][]) {
      if (typeof member !== "object" || member === null || (reach === "open" && SEALED.has(name))) continue;
      // The logins that fetched a module are not its objects'.
      if (name !== "module") objects.add(member);
    }
  }
  return objects;
}

function guardOf(object: object): Guarded | undefined {
  const { type, kind, machine, host, forwards, realm } = object as Readonly<Record<string, unknown>>;
  if (type === "Secret") {
    const secret = object as Secret;
    return {
      identity: secret.handle,
      name: `the secret ${JSON.stringify(secret.name || shownUri(secret.uri))}`,
      secret,
    };
  }
  if (type === "Socket") {
    const { handle, path } = object as Socket;
    return { identity: handle, name: `the socket ${JSON.stringify(path)}` };
  }
  if (realm !== undefined) {
    const volume = object as Volume<Tree>;
    return {
      identity: volumeIdentity(volume),
      name: `the cache volume ${JSON.stringify(volume.key.slice(0, 80))}`,
      volume,
    };
  }
  if (type !== "Service" || kind === "container") return undefined;
  return { identity: canonicalJson({ kind, machine, host, forwards }), name: "a service of a client's machine" };
}
