import { collect } from "#files";
import { InputError, type Snapshot } from "#pipeline";
import { lookup } from "./lookup.js";
import type { Snapshots } from "./snapshots.js";

const LARGEST_TABLE = 16 << 20;
const LARGEST_ID = 2 ** 31 - 1;

export interface Identity {
  readonly uid: number;
  readonly gid: number;
  readonly groups: readonly number[];
  readonly home: string;
}

export interface Owner {
  readonly uid: number;
  readonly gid: number;
}

/** A tree's users and groups. Each line is a name, a password, an id, and more. */
export class Accounts {
  private readonly users: readonly string[][];
  private readonly groups: readonly string[][];

  constructor(passwd: string, group: string) {
    this.users = rowsOf(passwd).filter((row) => isId(row[3]));
    this.groups = rowsOf(group);
  }

  static async of(snapshots: Snapshots, snapshot: Snapshot): Promise<Accounts> {
    const root = await snapshots.tree(snapshot);
    const read = async (path: string): Promise<string> => {
      const { node } = lookup(root, path);
      if (node?.type !== "file") return "";
      if (node.bytes.size > LARGEST_TABLE) throw new InputError(`${path} is larger than ${LARGEST_TABLE} bytes`);
      return new TextDecoder().decode(await collect(snapshots.read(node.bytes)));
    };
    return new Accounts(...(await Promise.all([read("/etc/passwd"), read("/etc/group")])));
  }

  /** Who a command runs as, for `user[:group]`. As in Docker, a user with no account is in group 0. */
  identity(spec: string): Identity {
    const [user, group] = split(spec);
    const id = user === "" || isId(user) ? Number(user) : undefined;
    const row =
      id === undefined
        ? this.users.find(([name]) => name === user)
        : this.users.find((fields) => Number(fields[2]) === id);
    const uid = row ? Number(row[2]) : (id ?? this.idOf("user", user));
    const gid = group ? this.idOf("group", group) : Number(row?.[3] ?? 0);
    const memberships =
      group || !row
        ? []
        : this.groups.filter((fields) => fields[3]?.split(",").some((member) => member.trim() === row[0]));
    const groups = [...new Set([gid, ...memberships.map((fields) => Number(fields[2]))])];
    return { uid, gid, groups, home: row?.[5] || (uid === 0 ? "/root" : "/") };
  }

  /** Who owns a file, for `user[:group]`. As in Dagger, the group is by default the one with the user's number. */
  owner(spec: string): Owner {
    const [user, group] = split(spec);
    const uid = this.idOf("user", user);
    return { uid, gid: group ? this.idOf("group", group) : uid };
  }

  private idOf(kind: "user" | "group", name: string): number {
    if (isId(name)) return Number(name);
    const row = (kind === "user" ? this.users : this.groups).find((fields) => fields[0] === name);
    if (row) return Number(row[2]);
    if (name === "root") return 0;
    throw new InputError(
      `no such ${kind}: ${JSON.stringify(name)} is not in /etc/${kind === "user" ? "passwd" : kind}`,
    );
  }
}

function split(spec: string): [user: string, group: string] {
  const colon = spec.indexOf(":");
  return colon < 0 ? [spec, ""] : [spec.slice(0, colon), spec.slice(colon + 1)];
}

function isId(text: string | undefined): boolean {
  return /^\d{1,10}$/.test(text ?? "") && Number(text) <= LARGEST_ID;
}

function rowsOf(text: string): string[][] {
  const rows = text.split(/[\r\n]+/).map((line) => line.split(":").map((field) => field.trim()));
  return rows.filter((row) => !row[0]?.startsWith("#") && isId(row[2]));
}
