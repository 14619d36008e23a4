import { LRUCache } from "lru-cache";
import { type BuildOptions, type Dockerfile, parseDockerfile, parseIgnoreFile, planBuild } from "#dockerfile";
import {
  byName,
  canonicalJson,
  type Container,
  digestOf,
  encodeValue,
  InputError,
  type Pairs,
  type Secret,
} from "#pipeline";
import { publicationCount } from "../images/index.js";
import type { Request } from "../request.js";
import type { Session } from "../session.js";
import { type Assumption, identityOf, Outside, stillHold } from "./outside.js";
import { findRecipe, type RecipeFile, textOf } from "./recipe.js";

const KEPT_BYTES = 16 << 20;

export interface DockerBuild extends Pick<BuildOptions, "context" | "target" | "platform" | "ssh" | "noInit"> {
  readonly dockerfile: string;
  /** The last value of a name counts. */
  readonly args: Pairs;
  readonly secrets: readonly Secret[];
}

/** The most that a build had to do: read its Dockerfile, turn it into steps, or neither. */
export type BuildWork = "parsed" | "planned" | "reused";

interface Plan {
  readonly container: Container;
  readonly assumptions: readonly Assumption[];
  /** Those that have asked for themselves, and got the same answers, with how many images each had published by then. */
  readonly sessions: WeakMap<Session, number>;
}

/**
 * Turns Dockerfiles into containers, and remembers them. A container refers to its caller's context, secrets, socket
 * and volumes, so all of those are in its key: what is reused is exactly what the caller would have got anew.
 */
export class DockerBuilds {
  private readonly dockerfiles = new LRUCache<string, Dockerfile>({ maxSize: KEPT_BYTES });
  private readonly plans = new LRUCache<string, Plan>({ maxSize: KEPT_BYTES });

  constructor(private readonly count: (work: BuildWork) => void) {}

  async build(request: Request, build: DockerBuild): Promise<Container> {
    const { session } = request;
    const { context, target, platform, ssh, noInit } = build;
    const [args, secrets] = [new Map(byName([...new Map(build.args)])), secretsById(build.secrets)];
    const { content, dockerfile, ignoreFile } = await findRecipe(request, context, build.dockerfile || "Dockerfile");
    const common = { target, platform, ssh, noInit, realm: session.realm, buildPlatform: session.farm.platform };
    const key = digestOf(
      canonicalJson({
        ...common,
        team: session.team,
        context: [content, identityOf(context)],
        files: [dockerfile.name, dockerfile.digest, ignoreFile?.digest],
        args: [...args],
        secrets: [...secrets],
      }),
    );

    const known = this.plans.get(key);
    const published = publicationCount(session);
    if (known && (known.sessions.get(session) === published || (await stillHold(request, known.assumptions)))) {
      known.sessions.set(session, published);
      this.count("reused");
      return known.container;
    }

    const ignore = ignoreFile ? parseIgnoreFile(ignoreFile.name, await textOf(request, ignoreFile)) : [];
    const parsed = await this.parse(request, dockerfile);
    const outside = new Outside(request);
    const container = await planBuild(parsed, { ...common, context, ignore, args, secrets }, outside);
    const plan = { container, assumptions: outside.assumptions, sessions: new WeakMap([[session, published]]) };
    this.plans.set(key, plan, { size: encodeValue(container).length });
    return container;
  }

  private async parse(request: Request, file: RecipeFile): Promise<Dockerfile> {
    const key = JSON.stringify([request.session.team, file.name, file.digest]);
    const text = this.dockerfiles.has(key) ? undefined : await textOf(request, file);
    // A build that was started together with this one may have parsed it by now.
    const known = this.dockerfiles.get(key);
    this.count(known ? "planned" : "parsed");
    const parsed = known ?? parseDockerfile(file.name, text ?? "");
    if (!known) this.dockerfiles.set(key, parsed, { size: JSON.stringify(parsed).length });
    return parsed;
  }
}

function secretsById(secrets: readonly Secret[]): Map<string, Secret> {
  const found = new Map<string, Secret>();
  for (const secret of secrets) {
    const { name, handle } = secret;
    if (name === "") throw new InputError("a build's secret has no name to be its id: make it with setSecret");
    if ((found.get(name) ?? secret).handle !== handle) {
      throw new InputError(`two of the build's secrets have the name ${JSON.stringify(name)}`);
    }
    found.set(name, secret);
  }
  return new Map(byName([...found]));
}
