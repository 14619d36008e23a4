import { canonicalJson, InputError, type Secret, type Socket, type Value } from "#pipeline";
import { shownUri } from "./secrets.js";

/** A part of a value that leads to something private. */
interface Guarded {
  readonly identity: string;
  readonly name: string;
}

/** Cached values are the same objects each time that they are loaded. */
const guardedParts = new WeakMap<Value, readonly Guarded[]>();

/**
 * The secrets, sockets and ports of the client's machine that one nested session has made or been handed. A run's
 * sessions share services, so evaluation may use those of them all, and the line is drawn where an ID is loaded.
 */
export class Grants {
  private readonly identities = new Set<string>();

  add(value: Value): void {
    for (const { identity } of guardedIn(value)) this.identities.add(identity);
  }

  check(value: Value): void {
    const foreign = guardedIn(value).find(({ identity }) => !this.identities.has(identity));
    if (!foreign) return;
    throw new InputError(`${foreign.name} belongs to another session: a nested session uses only what it has made`);
  }
}

function guardedIn(value: Value): readonly Guarded[] {
  const known = guardedParts.get(value);
  if (known) return known;
  const parts: Guarded[] = [];
  const objects = new Set<object>([value]);
  for (const object of objects) {
    const part = guardOf(object);
    if (part) parts.push(part);
    for (const member of Object.values(object)) if (member && typeof member === "object") objects.add(member as object);
  }
  guardedParts.set(value, parts);
  return parts;
}

function guardOf(object: object): Guarded | undefined {
  const { type, kind, machine, host, forwards } = object as Readonly<Record<string, unknown>>;
  if (type === "Secret") {
    const { handle, name, uri } = object as Secret;
    return { identity: handle, name: `the secret ${JSON.stringify(name || shownUri(uri))}` };
  }
  if (type === "Socket") {
    const { handle, path } = object as Socket;
    return { identity: handle, name: `the socket ${JSON.stringify(path)}` };
  }
  if (type !== "Service" || kind === "container") return undefined;
  return { identity: canonicalJson({ kind, machine, host, forwards }), name: "a service of a client's machine" };
}
