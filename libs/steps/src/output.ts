import { Masker } from "#files";
import type { Bytes, ExecWork } from "#pipeline";
import type { Sink } from "#runtime";
import type { Snapshots } from "#snapshot";
import { Capture } from "./capture.js";

interface Stream {
  readonly masker: Masker;
  readonly kept: Capture;
  readonly file?: Capture;
}

export interface FinishedOutput {
  readonly stdout: Bytes;
  readonly stderr: Bytes;
  readonly combined: Bytes;
  /** The redirects' contents, by path. */
  readonly files: readonly (readonly [path: string, contents: Bytes])[];
}

/** Takes a command's two streams, masks them, and passes them to all who keep or watch them. */
export class Output {
  private readonly out: Stream;
  private readonly err: Stream;
  /** It has a masker of its own, for a secret that is half in one stream and half in the other. */
  private readonly both: Stream;
  private readonly files = new Map<string, Capture>();

  constructor(
    snapshots: Snapshots,
    { redirectStdout, redirectStderr }: ExecWork,
    secrets: readonly Buffer[],
    private readonly watch: (chunk: Buffer) => void,
    keptBytes: number,
  ) {
    const stream = (path?: string): Stream => {
      if (path !== undefined && !this.files.has(path)) this.files.set(path, new Capture(snapshots));
      const file = path === undefined ? undefined : this.files.get(path);
      return { masker: new Masker(secrets), kept: new Capture(snapshots, keptBytes), file };
    };
    [this.out, this.err, this.both] = [stream(redirectStdout), stream(redirectStderr), stream()];
  }

  readonly stdout: Sink = (chunk) => this.pass(this.out, this.out.masker.push(chunk));
  readonly stderr: Sink = (chunk) => this.pass(this.err, this.err.masker.push(chunk));

  async finish(): Promise<FinishedOutput> {
    for (const stream of [this.out, this.err, this.both]) await this.pass(stream, stream.masker.end());
    const [stdout, stderr, combined, files] = await Promise.all([
      this.out.kept.finish(),
      this.err.kept.finish(),
      this.both.kept.finish(),
      Promise.all(Array.from(this.files, async ([path, file]) => [path, await file.finish()] as const)),
    ]);
    return { stdout, stderr, combined, files };
  }

  tails(): { stdout: string; stderr: string } {
    return { stdout: this.out.kept.tail(), stderr: this.err.kept.tail() };
  }

  /** The end of both streams together. */
  tail(): string {
    return this.both.kept.tail();
  }

  abandon(): void {
    for (const capture of [this.out.kept, this.err.kept, this.both.kept, ...this.files.values()]) capture.abandon();
  }

  private async pass(stream: Stream, masked: Buffer): Promise<void> {
    if (masked.length === 0) return;
    const onward = stream === this.both ? this.watch(masked) : this.pass(this.both, this.both.masker.push(masked));
    await Promise.all([stream.kept.write(masked), stream.file?.write(masked), onward]);
  }
}
