import { InputError } from "#pipeline";

/** Only a query with one of these words can hold a wish. */
const TELLTALE = /\b(unixSocket|service|tunnel|up|git|dockerBuild|moduleSource|asModule|asModuleSource)\b|cmd:/;
const MOST_UNREAD_BYTES = 4 << 20;

/** Something that a gateway may have this machine do only if the pipeline has asked for it. */
export type Wish =
  | readonly ["socket", path: string]
  | readonly ["address", host: string, port: number]
  | readonly ["command", uri: string]
  | readonly ["tunnel"];

/** What a session's queries have asked for. They are parsed only when that matters, since the parser is slow to load. */
export class Wishes {
  private readonly known = new Set<string>();
  private unread: string[] = [];
  private unreadBytes = 0;
  private reading: Promise<void> = Promise.resolve();

  note(body: string): void {
    if (!TELLTALE.test(body)) return;
    this.unread.push(body);
    if ((this.unreadBytes += body.length) > MOST_UNREAD_BYTES) void this.read();
  }

  async check(wish: Wish): Promise<void> {
    await this.read();
    if (this.known.has(JSON.stringify(wish))) return;
    const what = wish[0] === "command" ? "a secret's command" : `the ${wish[0]} ${wish.slice(1).join(":")}`.trim();
    throw new InputError(`the client refuses ${what}: no query of this session names it`);
  }

  private read(): Promise<void> {
    const bodies = this.unread;
    [this.unread, this.unreadBytes] = [[], 0];
    return (this.reading = this.reading.then(async () => {
      if (bodies.length === 0) return;
      const { wishesIn } = await import("./wishes-in.js");
      for (const body of bodies) for (const wish of wishesIn(body, process.env)) this.known.add(JSON.stringify(wish));
    }));
  }
}
