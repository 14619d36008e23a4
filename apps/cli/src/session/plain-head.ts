/** Longer than any SDK's. */
const LONGEST_HEAD = 4096;

const FORM = /^POST \/query HTTP\/1\.1(?:\r\n[\w-]+: [ -~]*)+$/;
const END = "\r\n\r\n";

/** The head of a `POST /query` that asks nothing of HTTP but to carry a body of a stated length. */
export interface PlainHead {
  readonly authorization: string;
  readonly bodyStart: number;
  readonly bodySize: number;
}

/** Gives nothing for any other head, or for a part of one. It never has to tell a faulty head from an unusual one. */
export function plainHeadOf(bytes: Buffer): PlainHead | undefined {
  const text = bytes.toString("latin1", 0, LONGEST_HEAD);
  const end = text.indexOf(END);
  const head = text.slice(0, end);
  if (end < 0 || !FORM.test(head)) return undefined;
  const lower = `${head}\r\n`.toLowerCase();
  const only = (name: string): string | undefined => {
    const at = lower.indexOf(name);
    return at < 0 || lower.includes(name, at + 1)
      ? undefined
      : head.slice(at + name.length, lower.indexOf("\r", at + 1));
  };
  const isUnusual =
    lower.includes("\r\ntransfer-encoding: ") ||
    lower.includes("\r\nexpect: ") ||
    lower.includes("\r\nupgrade: ") ||
    lower.includes("\r\nproxy-connection: ") ||
    !lower.includes("\r\nhost: ") ||
    (lower.includes("\r\nconnection: ") && only("\r\nconnection: ")?.toLowerCase() !== "keep-alive");
  const authorization = only("\r\nauthorization: ");
  const length = only("\r\ncontent-length: ");
  const bodySize = Number(length) >>> 0;
  if (isUnusual || authorization === undefined || String(bodySize) !== length) return undefined;
  return { authorization, bodyStart: end + END.length, bodySize };
}
