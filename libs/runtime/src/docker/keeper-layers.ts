import { digestOf, hexOf, type Layer } from "#pipeline";
import { layerMembers, type Snapshots } from "#snapshot";
import { confined } from "../shared/confined.js";
import type { DiskBudget, DiskLease, Evictable } from "../shared/disk-budget.js";
import { diskBytesOf, sizesOf } from "../shared/disk-sizes.js";
import { ON_ENGINE } from "./engine.js";
import type { Keeper } from "./keeper.js";

/** The layers that the keeper has unpacked for steps' mounts, in the form that overlayfs stacks. */
export class KeeperLayers {
  private readonly unpacked = new Map<string, Promise<unknown>>();

  constructor(
    private readonly keeper: Pick<Keeper, "tell" | "say">,
    private readonly disk: DiskBudget,
  ) {}

  /** Takes on those that an earlier keeper left. */
  async find(): Promise<Evictable[]> {
    const sizes = await sizesOf(
      (await this.keeper.say(["list_layers"])).match(/^[0-9a-f]{32}$/gm) ?? [],
      (name) => this.disk.sizeOf(ledgerName(name)),
      (names) => this.keeper.say(["measure_layers", ...names]),
    );
    for (const name of sizes.keys()) this.unpacked.set(name, Promise.resolve());
    return Array.from(sizes, ([name, bytes]) => this.evictable(name, bytes));
  }

  /** Unpacks a layer, once. Returns the name of its folder in /layers, which stays for as long as the lease. */
  async unpack(snapshots: Snapshots, layer: Layer, lease: DiskLease): Promise<string> {
    const name = hexOf(digestOf(`${snapshots.team} ${layer.digest}`)).slice(0, 32);
    await lease.use(ledgerName(name));
    let unpacking = this.unpacked.get(name);
    if (!unpacking) {
      unpacking = this.keeper
        .tell(["add_layer", name], confined(layerMembers(snapshots, layer, "overlay")))
        .then(() => this.disk.add(this.evictable(name, diskBytesOf(layer))));
      this.unpacked.set(name, unpacking);
      unpacking.catch(() => this.unpacked.delete(name));
    }
    await unpacking;
    return name;
  }

  private evictable(name: string, bytes: number): Evictable {
    const remove = (): Promise<void> => {
      this.unpacked.delete(name);
      return this.keeper.tell(["drop_layer", name]);
    };
    return { name: ledgerName(name), bytes, remove };
  }
}

function ledgerName(name: string): string {
  return `${ON_ENGINE}layer/${name}`;
}
