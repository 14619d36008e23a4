import { timingSafeEqual } from "node:crypto";
import { type Digest, hexOf, InputError, type TeamId } from "#pipeline";
import type { Sealer } from "../sealer.js";
import { BLOBS_ROUTE } from "./blob-protocol.js";

/** What one of the gateway's own URLs allows. */
export interface Grant {
  readonly team: TeamId;
  readonly digest: Digest;
  /** How long an upload has to be, if that was known. */
  readonly size?: number;
}

/** A URL or a worker's credential was not signed with this farm's key, or has expired. */
class SignatureError extends InputError {
  constructor(
    readonly status: 401 | 403,
    message: string,
  ) {
    super(message);
  }
}

/** Makes and checks what is signed with the farm key: the gateway's own URLs, and workers' credentials. */
export class UrlSigner {
  constructor(private readonly sealer: Sealer) {}

  /** A path with its query. */
  sign(method: "GET" | "PUT", { team, digest, size }: Grant, lifeMs: number): string {
    const sized = size === undefined ? "" : `&size=${size}`;
    const path = `${BLOBS_ROUTE}/${team}/${hexOf(digest)}?expires=${Date.now() + lifeMs}${sized}`;
    return `${path}&signature=${this.sealer.fingerprint("blob URL", method, path)}`;
  }

  grantOf(method: string, signed: string): Grant {
    const [, path = "", team, hex, expires, size, signature = ""] =
      /^(\/\w+\/([\w-]+)\/(\w+)\?expires=(-?\d+)(?:&size=(\d+))?)&signature=(\w+)$/.exec(signed) ?? [];
    if (!isSame(signature, this.sealer.fingerprint("blob URL", method, path))) {
      throw new SignatureError(403, `this URL is not signed for a ${method} of this blob`);
    }
    if (Number(expires) < Date.now()) throw new SignatureError(403, "this URL has expired");
    return { team: team as TeamId, digest: `sha256:${hex}` as Digest, size: size ? Number(size) : undefined };
  }

  /** The `Authorization` header with which a worker acts for a team. It opens only that team's blobs. */
  workerAuthorization(team: TeamId): string {
    return `Worker ${team}.${this.sealer.fingerprint("worker", team)}`;
  }

  /** Gives nothing for a header of another scheme. */
  teamOfWorker(authorization = ""): TeamId | undefined {
    const team = /^Worker ([^.]*)/.exec(authorization)?.[1] as TeamId | undefined;
    if (team === undefined || isSame(authorization, this.workerAuthorization(team))) return team;
    throw new SignatureError(401, "the worker's key is not this farm's: give it the gateways' WINDROW_SECRET_KEY");
  }
}

function isSame(given: string, expected: string): boolean {
  const [a, b] = [Buffer.from(given), Buffer.from(expected)];
  return a.length === b.length && timingSafeEqual(a, b);
}
