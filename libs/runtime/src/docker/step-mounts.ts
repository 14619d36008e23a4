import { randomBytes } from "node:crypto";
import { posix } from "node:path";
import type Docker from "dockerode";
import { freshMetadata } from "#files";
import { InputError, MOUNTED_FILE, type Snapshot } from "#pipeline";
import { applyMembers, membersOf, type Snapshots } from "#snapshot";
import type { Doors } from "../network/doors.js";
import type { RunMount, SocketMount } from "../runtime.js";
import type { DiskLease } from "../shared/disk-budget.js";
import type { Layout, PlacedMount } from "../shared/layout.js";
import { stubEntries, withoutStubs } from "../shared/stubs.js";
import type { Engine } from "./engine.js";
import type { Keeper } from "./keeper.js";
import { TOOLS } from "./launcher-script.js";

const FILE = posix.basename(MOUNTED_FILE);
/** Without these an upper folder may refer to the layers beneath it. */
const SELF_CONTAINED = "index=off,metacopy=off,redirect_dir=off";

type TreeMount = RunMount & { readonly kind: "directory" | "file" };

/** One step's mounts. The keeper has a folder for the step, and in it one for each mount, by its number. */
export class StepMounts {
  private readonly id = randomBytes(8).toString("hex");
  private readonly volumes: string[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly keeper: Keeper,
    private readonly snapshots: Snapshots,
    private readonly layout: Layout,
    private readonly lease: DiskLease,
    private readonly doors: Doors,
  ) {}

  async prepare(): Promise<Pick<Docker.HostConfig, "Mounts" | "Tmpfs">> {
    const { work } = this.keeper.paths;
    await this.keeper.tell(["open_step", this.id]);
    const Mounts = [
      bind(`${work}/tools`, TOOLS, true),
      ...this.layout.nameFiles.map((path) => bind(`${work}/${this.id}/${posix.basename(path)}`, path, false)),
    ];
    const Tmpfs: Record<string, string> = {};
    const preparing = this.layout.mounts.map(async (placed, number) => {
      const { mount, path } = placed;
      const folder = `${this.id}/${number}`;
      if (mount.kind === "temp") Tmpfs[path] = `exec,mode=1777${mount.size ? `,size=${mount.size}` : ""}`;
      else if (mount.kind === "volume") Mounts.push(bind(mount.folder, path, mount.readOnly ?? false));
      else if (mount.kind === "socket") Mounts.push(bind(await this.addSocket(folder, mount), path, false));
      else if (mount.kind === "secret") Mounts.push(bind(await this.addSecret(folder, mount), path, true));
      else if (mount.kind === "file") Mounts.push(bind(await this.addFile(folder, mount), path, mount.readOnly));
      else Mounts.push(await this.addOverlay(folder, mount, placed));
    });
    // Nothing may still be in the making when the step is cleared away.
    await Promise.allSettled(preparing);
    await Promise.all(preparing);
    return { Mounts, Tmpfs };
  }

  /** It changes the file in place, so a container that has it mounted sees that. */
  async writeNameFile(path: string, text: string, how: "append" | "replace"): Promise<void> {
    await this.keeper.write([`${how}_name_file`, `${this.id}/${posix.basename(path)}`], text);
  }

  /** The writable mounts as the command left them, by target. */
  async collect(): Promise<Record<string, Snapshot>> {
    const collected: [string, Snapshot][] = [];
    for (const [number, { mount, stubs }] of this.layout.mounts.entries()) {
      if (!("snapshot" in mount) || mount.readOnly) continue;
      const folder = `${this.id}/${number}`;
      const request = mount.kind === "file" ? ["pack_file", folder, FILE] : ["pack_folder", `/work/${folder}/upper`];
      const options = {
        whiteouts: "overlay",
        ...withoutStubs(await this.snapshots.tree(mount.snapshot), stubs),
      } as const;
      collected.push([
        mount.target,
        await applyMembers(this.snapshots, mount.snapshot, this.keeper.read(request), options),
      ]);
    }
    return Object.fromEntries(collected);
  }

  /** For when the step's container has been removed. */
  async remove(): Promise<void> {
    await this.keeper.tell(["close_step", this.id]);
    await Promise.all(this.volumes.map((name) => this.engine.removeVolume(name)));
  }

  private async addSocket(name: string, { uid, gid, connect }: SocketMount): Promise<string> {
    await this.doors.openAt(await this.keeper.porter.get(), `/work/${name}`, connect);
    await this.keeper.tell(["own_socket", name, String(uid), String(gid)]);
    return `${this.keeper.paths.work}/${name}`;
  }

  private async addSecret(
    folder: string,
    { plaintext, uid, gid, mode }: RunMount & { kind: "secret" },
  ): Promise<string> {
    const entry = { ...freshMetadata(mode), uid, gid, path: FILE, type: "file", size: plaintext.length } as const;
    await this.keeper.tell(["unpack_at", `/secrets/${folder}`], [{ entry, body: [plaintext] }]);
    return `${this.keeper.paths.secrets}/${folder}/${FILE}`;
  }

  private async addFile(folder: string, { snapshot, target, readOnly }: TreeMount): Promise<string> {
    for (const layer of snapshot.toReversed()) {
      const entry = (await this.snapshots.entriesOf(layer)).find(({ path }) => path === FILE);
      if (!entry) continue;
      if (entry.node.type !== "file") break;
      const name = await this.keeper.layers.unpack(this.snapshots, layer, this.lease);
      if (readOnly) return `${this.keeper.paths.layers}/${name}/${FILE}`;
      await this.keeper.tell(["add_file", folder, name, FILE]);
      return `${this.keeper.paths.work}/${folder}/${FILE}`;
    }
    throw new InputError(`cannot mount on ${target}: the source is not a file`);
  }

  private async addOverlay(folder: string, mount: TreeMount, placed: PlacedMount): Promise<Docker.MountSettings> {
    const { snapshots, keeper } = this;
    const names = await Promise.all(mount.snapshot.map((layer) => keeper.layers.unpack(snapshots, layer, this.lease)));
    const upper = stubEntries(await snapshots.tree(mount.snapshot), placed.stubs);
    await keeper.tell(["add_overlay", folder], membersOf(snapshots, upper, "overlay"));

    const [layers, work] = [keeper.paths.layers, keeper.paths.work].map((path) => path.replace(/[\\,:]/g, "\\$&"));
    // Overlayfs refuses a folder twice, and a layer's topmost use hides any other.
    const lower = [...new Set(names.toReversed())].map((name) => `${layers}/${name}`).join(":") || `${work}/empty`;
    const o = `lowerdir=${lower},upperdir=${work}/${folder}/upper,workdir=${work}/${folder}/work,${SELF_CONTAINED}`;
    const Name = `windrow-${this.engine.workerId}-${folder.replace("/", "-")}`;
    this.volumes.push(Name);
    const DriverOpts = { type: "overlay", device: "overlay", o };
    await this.engine.createVolume({ Name, Labels: this.engine.transient, DriverOpts });
    const VolumeOptions = { NoCopy: true } as Docker.MountSettings["VolumeOptions"];
    return { Type: "volume", Source: Name, Target: placed.path, ReadOnly: mount.readOnly, VolumeOptions };
  }
}

function bind(Source: string, Target: string, ReadOnly: boolean): Docker.MountSettings {
  return { Type: "bind", Source, Target, ReadOnly };
}
