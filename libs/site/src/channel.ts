import { createInterface } from "node:readline";
import type { Duplex } from "node:stream";
import type { Sealer } from "#store";
import type { Invitation } from "./messages.js";

/** Beats are counted, and not timed, so a process that was itself held up does not blame its peer. */
const MOST_SILENT_BEATS = 8;

/** One end of a site's connection. Each message is a line, sealed because work holds secrets. An empty line is a beat. */
export class Channel<Said, Heard> {
  /** Resolves when the connection has closed, or its other end has fallen silent. */
  readonly closed: Promise<void>;

  constructor(
    private readonly stream: Duplex,
    private readonly sealer: Sealer,
    private readonly terms: Pick<Invitation, "site" | "beatMs">,
    hear: (message: Heard) => void,
  ) {
    let silentBeats = 0;
    const beats = setInterval(() => {
      if (++silentBeats > MOST_SILENT_BEATS) this.close();
      else if (stream.writable) stream.write("\n");
    }, terms.beatMs);
    this.closed = new Promise<void>((resolve) => (stream.closed ? resolve() : stream.once("close", resolve))).then(() =>
      clearInterval(beats),
    );
    const lines = createInterface({ input: stream }).on("error", () => this.close());
    stream.on("error", () => undefined).once("end", () => this.close());
    lines.on("line", (line) => {
      silentBeats = 0;
      try {
        if (line !== "") hear(sealer.unseal<Heard>(terms.site, line));
      } catch {
        this.close();
      }
    });
  }

  /** What is said after the connection has closed is dropped. */
  say(message: Said): void {
    if (this.stream.writable) this.stream.write(`${this.sealer.seal(this.terms.site, message)}\n`);
  }

  /** The other end closes the connection when it has heard this. */
  sayLast(message: Said): void {
    this.say(message);
    this.stream.end();
  }

  close(): void {
    this.stream.destroy();
  }
}
