import { Duplex } from "node:stream";
import { MESSAGE, WINDOW_BYTES } from "./porter-script.js";

type Done = (error?: Error | null) => void;

/** The worker's end of a connection that a porter holds. One that is not read holds up no other. */
export class CarriedSocket extends Duplex {
  private credit = WINDOW_BYTES;
  private unsent?: { readonly data: Buffer; readonly done: Done };
  /** Bytes that have come, and that the porter has not been told of. */
  private owed = 0;

  constructor(
    private readonly send: (kind: string, body?: Buffer | string) => void,
    private readonly forget: () => void,
  ) {
    super({ allowHalfOpen: true });
    // A fault may come before the stream has reached whoever will read it, who then finds it in `errored`.
    this.on("error", () => undefined);
  }

  receive(kind: string, body: Buffer): void {
    if (kind === MESSAGE.end) this.push(null);
    else if (kind === MESSAGE.data) {
      this.owed += body.length;
      if (this.push(body)) this._read();
    } else if (kind === MESSAGE.taken) {
      this.credit += Number(body.toString());
      const { unsent } = this;
      this.unsent = undefined;
      if (unsent) this._write(unsent.data, "buffer", unsent.done);
    }
  }

  override _read(): void {
    if (this.owed > 0) this.send(MESSAGE.taken, String(this.owed));
    this.owed = 0;
  }

  override _write(data: Buffer, _encoding: string, done: Done): void {
    const count = Math.min(data.length, this.credit);
    this.credit -= count;
    if (count > 0) this.send(MESSAGE.data, data.subarray(0, count));
    if (count === data.length) done();
    else this.unsent = { data: data.subarray(count), done };
  }

  override _final(done: Done): void {
    this.send(MESSAGE.end);
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    this.send(error ? MESSAGE.reset : MESSAGE.close);
    this.forget();
    this.unsent?.done(error ?? new Error("the connection was closed"));
    done(error);
  }
}
