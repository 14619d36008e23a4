import pLimit from "p-limit";
import { messageOf, type VolumeId } from "#pipeline";
import type { Runtime } from "#runtime";
import type { Snapshots } from "#snapshot";
import { Copy } from "./copy.js";
import { sizeOf } from "./history.js";

/** A file takes about this much more of a disk than its size. */
const OVERHEAD_BYTES = 2048;

/** The place of one copy, and who is in it. */
export class Berth {
  /** Calls to the copy take turns, and `running` changes only in a turn. */
  readonly inTurn = pLimit(1);
  copy?: Copy;
  /** How many steps have been given it, and how many of those may be at work in the folder. */
  users = 0;
  running = 0;
  /** Whether no further step may join those that it has. */
  isExclusive = false;
  /** The origin of the head that the running steps came to. */
  origin?: string;

  constructor(readonly name: string) {}
}

export interface Booking {
  readonly berth: Berth;
  /** For use in a turn. It makes a new, empty copy if the berth has none. */
  copy(): Promise<Copy>;
  /** For use in a turn, when the copy is in an unknown state and nothing runs in it. */
  discard(): Promise<void>;
  end(): void;
}

/** A worker's copies of volumes. SHARED steps get the same one, and any other step one to itself. */
export class Copies {
  private readonly berths = new Map<VolumeId, Berth[]>();
  private made = 0;

  constructor(
    private readonly runtime: Runtime,
    private readonly warn: (message: string) => void,
  ) {}

  async book(volume: VolumeId, snapshots: Snapshots, isExclusive: boolean): Promise<Booking> {
    const { runtime } = this;
    const berths = this.berths.get(volume) ?? [];
    const shared = isExclusive ? undefined : berths.find((each) => each.users > 0 && !each.isExclusive);
    const berth = shared ?? berths.find(({ users }) => users === 0) ?? new Berth(`volume-${volume}-${++this.made}`);
    // The one that was used last has the least to catch up on.
    this.berths.set(volume, [berth, ...berths.filter((other) => other !== berth)]);
    berth.users++;
    berth.isExclusive = isExclusive;
    const lease = runtime.disk.lease();
    await lease.use(berth.name);

    const discard = async (): Promise<void> => {
      const { copy } = berth;
      berth.copy = undefined;
      await copy?.folder.remove().catch((error) => this.warn(`cannot remove a volume's copy: ${messageOf(error)}`));
    };
    const remove = async (): Promise<void> => {
      await discard();
      const others = this.berths.get(volume)?.filter((other) => other !== berth || other.users > 0) ?? [];
      if (others.length > 0) this.berths.set(volume, others);
      else this.berths.delete(volume);
    };
    return {
      berth,
      discard,
      copy: async () => {
        if (!berth.copy?.folder.isAlive) berth.copy = new Copy(await runtime.newVolumeFolder(), snapshots);
        return berth.copy;
      },
      end: () => {
        berth.users--;
        const { copy, name } = berth;
        runtime.disk.add({ name, bytes: copy ? sizeOf(copy.tree) + copy.entries * OVERHEAD_BYTES : 0, remove });
        lease.release();
      },
    };
  }
}
