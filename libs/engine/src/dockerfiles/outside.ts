import type { GitSource, World } from "#dockerfile";
import {
  type Container,
  containers,
  type Digest,
  digestOf,
  type Directory,
  encodeValue,
  type File,
  InputError,
  type Platform,
  type Value,
} from "#pipeline";
import { lookup } from "#snapshot";
import { fromImage } from "../images/index.js";
import { folderOf, sync } from "../reads.js";
import type { Request } from "../request.js";
import { gitRef, gitRepository, httpFile, treeOf } from "../sources/index.js";

type Question = (request: Request) => Promise<Value>;

/** Something that a plan was told, and that another session may be told differently, or not at all. */
export interface Assumption {
  readonly ask: Question;
  readonly answer: Digest;
}

export function identityOf(value: Value): Digest {
  return digestOf(encodeValue(value));
}

/** Asks again, as this request's session and with its credentials. */
export async function stillHold(request: Request, assumptions: readonly Assumption[]): Promise<boolean> {
  const answers = await Promise.allSettled(assumptions.map(({ ask }) => ask(request)));
  return answers.every(
    (answer, index) => answer.status === "fulfilled" && identityOf(answer.value) === assumptions[index]?.answer,
  );
}

/** Answers a plan's questions for one request, and notes the answers. */
export class Outside implements World {
  readonly assumptions: Assumption[] = [];
  private readonly asked = new Map<string, Promise<Value>>();

  constructor(private readonly request: Request) {}

  image(address: string, platform: Platform): Promise<Container> {
    return this.noted(imageOf, address, platform);
  }

  download(url: string, name: string, checksum: string): Promise<File> {
    return this.noted(download, url, name, checksum);
  }

  checkout(source: GitSource): Promise<Directory> {
    return this.noted(checkout, source);
  }

  async isFolder(top: Directory, path: string, meanwhile?: Container): Promise<boolean> {
    // Whoever turns out to need it gets its error.
    if (meanwhile) sync(this.request, meanwhile).catch(() => undefined);
    const { node } = lookup(await this.request.evaluate((evaluation) => folderOf(evaluation, top)), path);
    if (!node) throw new InputError(`${path}: no such file or directory`);
    return node.type === "directory";
  }

  private noted<Args extends unknown[], T extends Value>(
    question: (request: Request, ...args: Args) => Promise<T>,
    ...args: Args
  ): Promise<T> {
    const [key, ask] = [JSON.stringify([question.name, args]), bound(question, args)];
    const note = (answer: Value): Value => {
      this.assumptions.push({ ask, answer: identityOf(answer) });
      return answer;
    };
    if (!this.asked.has(key)) this.asked.set(key, ask(this.request).then(note));
    return this.asked.get(key) as Promise<T>;
  }
}

/** Made outside the class, so that a question that is kept does not keep the request and its session's secrets. */
function bound<Args extends unknown[]>(
  question: (request: Request, ...args: Args) => Promise<Value>,
  args: Args,
): Question {
  return (request) => question(request, ...args);
}

function imageOf({ session }: Request, address: string, platform: Platform): Promise<Container> {
  return fromImage(session, containers.scratch(platform), address);
}

function download(request: Request, url: string, name: string, checksum: string): Promise<File> {
  return httpFile(request, { url, name, checksum, permissions: 0o600 });
}

async function checkout(request: Request, { url, ref, checksum, keepGitDir }: GitSource): Promise<Directory> {
  const { session } = request;
  const found = await gitRef(session, await gitRepository(session, url, { keepGitDir }), ref || "HEAD");
  if (found.commit.startsWith(checksum.toLowerCase())) return treeOf(request, found, {});
  throw new InputError(`the checksum ${checksum} does not match the commit ${found.commit}`);
}
