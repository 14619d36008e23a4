import { type Chunks, writeTar } from "#files";
import type { Transfers } from "#host";
import { type Bytes, DEFAULT_TEAM, type Snapshot } from "#pipeline";
import { CONTENTS_ROUTE, MOST_CONTENTS_AT_ONCE } from "#protocol";
import type { Login } from "#settings/login";
import { membersOf, Snapshots, withPack } from "#snapshot";
import { GatewayLink, SignedBlobs } from "#store/client";
import { authorization, post } from "./http.js";
import { persisting } from "./reconnect.js";

/** Moves files as a worker does: in packs, through signed URLs. */
export class PackTransfers implements Transfers {
  private readonly blobs: SignedBlobs;

  constructor(
    private readonly login: Login,
    private readonly signal: AbortSignal,
  ) {
    this.blobs = new SignedBlobs(new GatewayLink([login.url], signal), authorization(login).authorization);
  }

  async upload(files: AsyncIterable<Chunks>): Promise<void> {
    const contents: Bytes[] = [];
    await withPack(this.blobs, async (pack) => {
      for await (const file of files) contents.push(await pack.add(file));
    });
    for (let at = 0; at < contents.length; at += MOST_CONTENTS_AT_ONCE) {
      const body = JSON.stringify({ contents: contents.slice(at, at + MOST_CONTENTS_AT_ONCE) });
      const request = { route: CONTENTS_ROUTE, contentType: "application/json", body, signal: this.signal };
      (await persisting(this.login, () => post(this.login, request), this.signal))
        .on("error", () => undefined)
        .resume();
    }
  }

  async *download([layer]: Snapshot): AsyncGenerator<Buffer> {
    // The token decides whose blobs these are. The team's name is only a label here.
    const snapshots = new Snapshots(DEFAULT_TEAM, this.blobs);
    const entries = layer ? await snapshots.entriesOf(layer) : [];
    const inside = entries.filter(({ path }) => path !== "");
    yield* writeTar(membersOf(snapshots, inside, "oci"));
  }
}
