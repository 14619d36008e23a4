import { STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import type { Answer } from "#protocol";
import { type PlainHead, plainHeadOf } from "./plain-head.js";

export interface PlainOwner {
  readonly largestBody: number;
  admits(authorization: string): boolean;
  /** Returns a function that abandons the query. */
  query(body: string, onAnswer: (answer: Answer) => void): () => void;
  /** Takes the socket for good, with its next request unread. */
  takeOver(socket: Socket): void;
}

/**
 * Serves a connection for as long as its requests are plain and come one at a time, as those of every SDK do. It refuses
 * nothing: all else is for `node:http`, whose streams cost a new process about a millisecond for each query.
 */
export class PlainConnection {
  private unread: Buffer[] = [];
  private size = 0;
  /** Set until its body is whole. */
  private head?: PlainHead;
  private admitted?: string;
  private isWaiting = false;
  private abandon?: () => void;

  constructor(
    private readonly socket: Socket,
    private readonly owner: PlainOwner,
  ) {
    socket.on("data", this.receive);
    socket.on("close", () => this.abandon?.());
  }

  private readonly receive = (chunk: Buffer): void => {
    this.unread.push(chunk);
    this.size += chunk.length;
    if (this.isWaiting) {
      // A paused socket does not tell that its client has left, so that is the last resort.
      if (this.size > this.owner.largestBody) this.socket.pause();
      return;
    }
    const head = (this.head ??= this.admit(plainHeadOf(chunk)));
    if (!head || this.size > head.bodyStart + head.bodySize) return this.handOver();
    if (this.size < head.bodyStart + head.bodySize) return;
    const request = this.unread.length === 1 ? chunk : Buffer.concat(this.unread);
    this.unread = [];
    this.size = 0;
    this.head = undefined;
    this.isWaiting = true;
    this.abandon = this.owner.query(request.toString("utf8", head.bodyStart), this.answer);
  };

  private readonly answer = ({ status, body }: Answer): void => {
    this.isWaiting = false;
    this.abandon = undefined;
    if (!this.socket.writable) return;
    const headers = `content-type: application/json\r\ncontent-length: ${Buffer.byteLength(body)}`;
    this.socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${body}`);
    if (this.size > 0) this.handOver();
  };

  private admit(head: PlainHead | undefined): PlainHead | undefined {
    // A client that asks on without reading its answers needs back-pressure.
    if (!head || head.bodySize > this.owner.largestBody || this.socket.writableLength > 0) return undefined;
    if (head.authorization !== this.admitted && !this.owner.admits(head.authorization)) return undefined;
    this.admitted = head.authorization;
    return head;
  }

  private handOver(): void {
    const { socket } = this;
    socket.pause().off("data", this.receive);
    socket.unshift(Buffer.concat(this.unread.splice(0)));
    this.owner.takeOver(socket);
    socket.resume();
  }
}
