import { randomUUID } from "node:crypto";
import {
  directories,
  digestOf,
  DOWNLOADED_FILE,
  DOWNLOADED_MODE,
  type File,
  hexOf,
  InputError,
  type KeyContext,
  makeKey,
  type Secret,
  type Service,
  type TaskStep,
  type Validators,
} from "#pipeline";
import { redisKey } from "#redis";
import { basicAuthorization, checkChecksum, fileNameOf, headerValue, parseWebAddress, userinfoParts } from "#sources";
import { remembered } from "../journal.js";
import type { Request } from "../request.js";
import type { Session } from "../session.js";
import { serverLink } from "./server.js";

const ROUND_LIFE_SECONDS = 30 * 24 * 3600;

export interface HttpOptions {
  readonly url: string;
  /** By default the last name in the URL's path, or else `index`. */
  readonly name?: string;
  /** By default 0o600. */
  readonly permissions?: number;
  readonly checksum?: string;
  readonly authHeader?: Secret;
  readonly service?: Service;
}

type HttpStep = TaskStep<"http">;

/** Downloads a file, or has its server confirm an earlier download. A session asks for one URL once. */
export async function httpFile(request: Request, options: HttpOptions): Promise<File> {
  const { session } = request;
  const url = parseWebAddress(options.url);
  const { name = fileNameOf(url) ?? "index", permissions = DOWNLOADED_MODE } = options;
  if (/^\.{0,2}$|[/\0]/.test(name)) throw new InputError(`the name ${JSON.stringify(name)} is not a single file name`);
  directories.checkPermissions(permissions);
  const asked = await downloadStep(session, url, options);
  const question = ["http", { ...asked, links: asked.links.length }];
  const step = await remembered(session, question, () => withRound(session, asked));
  await request.evaluate((evaluation) => evaluation.resultOf(step));
  const folder = { type: "Directory", tree: { from: "step", step }, path: "/" } as const;
  const file = directories.withName(directories.file(folder, DOWNLOADED_FILE), name);
  if (permissions === DOWNLOADED_MODE) return file;
  // On an empty base, the copy would be keyed by content alone, and have the time of some earlier download.
  return directories.file(directories.withFile(folder, name, file, { owner: "", permissions }), name);
}

async function downloadStep(session: Session, url: URL, options: HttpOptions): Promise<HttpStep> {
  const checksum = options.checksum || undefined;
  if (checksum !== undefined) checkChecksum(checksum);
  const authorization = await authorizationOf(session, url, options.authHeader);
  const port = Number(url.port || (url.protocol === "https:" ? 443 : 80));
  const server = await serverLink(session, url.hostname, port, options.service);
  const bare = url.origin + url.pathname;
  return {
    kind: "http",
    name: `http ${bare}`,
    args: { url: bare, round: "", checksum },
    hints: { query: url.search },
    parents: [],
    sources: [],
    credentials: authorization ? [["authorization", session.secrets.set("authHeader", authorization)]] : [],
    links: server ? [["server", server]] : [],
  };
}

async function authorizationOf({ secrets }: Session, url: URL, header?: Secret): Promise<string | undefined> {
  if (header) return headerValue(await secrets.plaintextOf(header), "authHeader");
  const userinfo = `${url.username}:${url.password}`;
  return userinfo === ":" ? undefined : basicAuthorization(...userinfoParts(userinfo));
}

/**
 * Each URL and login has an endless row of rounds, and a round is one request. A session takes the first that has no
 * record. So it never gets an answer that was complete before it asked, and sessions that ask together share a flight.
 * Redis only remembers where in the row to start looking.
 */
async function withRound({ farm, team, fence, records }: Session, asked: HttpStep): Promise<HttpStep> {
  const inRound = (round: string): HttpStep => ({ ...asked, args: { ...asked.args, round } });
  const fresh = randomUUID();
  // Another session's service of the same name may be a different one.
  if (asked.links.length > 0) return inRound(fresh);
  const row = farm.sealer.fingerprint("download", team, JSON.stringify(asked), ...(fence ? [fence] : []));
  const start = redisKey("download", "v1", team, row);
  let round = (await farm.redis.set(start, fresh, "EX", ROUND_LIFE_SECONDS, "NX", "GET")) ?? fresh;
  for (let { hints } = asked; ; round = hexOf(digestOf(round))) {
    const step = { ...inRound(round), hints };
    // A download builds on nothing, so its key needs no more than the team.
    const [record] = await records.get([(await makeKey(step, { team } as KeyContext)).key]);
    if (!record) return step;
    hints = { ...hints, earlier: { root: record.result.root, validators: record.result.facts as Validators } };
    await farm.redis.set(start, round, "EX", ROUND_LIFE_SECONDS);
  }
}
