import { canonicalJson, checkRealm, InputError, type Realm, type Value, type Volume } from "#pipeline";
import { type Guarded, guardedIn, volumeIdentity } from "./guarded.js";
import type { Journal } from "./journal.js";

/** A set whose members can outlast the gateway. */
class Granted {
  private readonly members = new Set<string>();
  private onNew?: (member: string) => void;

  has(member: string): boolean {
    return this.members.has(member);
  }

  add(member: string): void {
    if (this.members.has(member)) return;
    this.members.add(member);
    this.onNew?.(member);
  }

  keepIn(journal: Journal, name: string): void {
    for (const [key, member] of journal.recallAll<string>("grant")) if (key === name + member) this.members.add(member);
    this.onNew = (member) => journal.note("grant", name + member, member);
  }
}

/**
 * An ID is a name and not a permission. A session may load a value only if the secrets, sockets, ports and volumes in it
 * are its own, or were in a value that it has had in hand. A run's sessions share services, so evaluation may use those
 * of them all, and the line is drawn where an ID is loaded.
 */
export class Grants {
  /** What the session may use as it likes, and what it may only pass along inside other values. */
  private readonly open = new Granted();
  private readonly sealed = new Granted();
  /** The realms and the volumes that the run's commands may mount. */
  private readonly mountable: Granted;

  constructor(
    private readonly realm: Realm,
    private readonly outer?: Grants,
  ) {
    this.mountable = outer?.mountable ?? new Granted();
    this.openRealm(realm);
  }

  keepIn(journal: Journal): void {
    for (const name of ["open", "sealed", "mountable"] as const) this[name].keepIn(journal, name);
  }

  openRealm(realm: Realm): void {
    this.mountable.add(canonicalJson(realm));
  }

  /** For a value that the session has in hand. */
  add(value: Value): void {
    for (const { identity } of guardedIn(value, "open")) this.open.add(identity);
    for (const { identity } of this.sealedIn(value)) this.sealed.add(identity);
  }

  /** For what a function has returned. It may have done so in another run, and have had volumes from elsewhere. */
  receive(value: Value): void {
    for (const { identity, volume } of guardedIn(value, "all")) if (volume) this.mountable.add(identity);
  }

  check(value: Value): void {
    for (const part of guardedIn(value, "open")) if (!this.open.has(part.identity)) this.refuseIfForeign(part);
    for (const part of this.sealedIn(value)) if (!this.sealed.has(part.identity)) this.refuseIfForeign(part);
  }

  checkMountable(volume: Volume<unknown>): void {
    if (this.mountable.has(canonicalJson(volume.realm)) || this.mountable.has(volumeIdentity(volume))) return;
    checkRealm(this.realm, [volume]);
  }

  /** The outermost session may read what other runs have built, but not have a module use another's volumes. */
  private sealedIn(value: Value): readonly Guarded[] {
    if (this.outer) return guardedIn(value, "all");
    const object = value.type === "ModuleInterface" ? value.object : value;
    if (object.type !== "ModuleObject") return [];
    const own = object.module.loaded?.source.address.module;
    return guardedIn(object, "all").filter(({ volume }) => volume?.realm.module !== own);
  }

  /** The secrets and sockets of the outermost session are checked where they are used. */
  private refuseIfForeign({ volume, name }: Guarded): void {
    if (volume) return checkRealm(this.realm, [volume]);
    if (this.outer) throw new InputError(`${name} belongs to another session, and was not passed to this one`);
  }
}
