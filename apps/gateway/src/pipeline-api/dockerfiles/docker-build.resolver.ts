import { ResolveField, Resolver } from "@nestjs/graphql";
import { DockerBuilds, type Request } from "#engine";
import { type Container, type Directory, parsePlatform } from "#pipeline";
import { Metrics } from "../../monitoring/metrics.js";

export const dockerBuildSchema = /* GraphQL */ `
  "A value for a Dockerfile's ARG."
  input BuildArg {
    "The name that the ARG declares."
    name: String!
    "It replaces the ARG's default, and is not expanded."
    value: String!
  }

  extend type Directory {
    "The container that a Dockerfile describes, with this directory as its context. Each instruction is cached by itself."
    dockerBuild(
      "The Dockerfile's path in this directory."
      dockerfile: String = "Dockerfile"
      "The platform to build for. By default it is the farm's."
      platform: Platform
      "Their order means nothing."
      buildArgs: [BuildArg!] = []
      "The stage to build. By default it is the last."
      target: String = ""
      "For RUN --mount=type=secret, whose id is a secret's name. The container has them in /run/secrets."
      secrets: [ID!] = []
      "Runs each RUN as process 1."
      noInit: Boolean = false
      "The agent's socket for RUN --mount=type=ssh."
      ssh: ID
    ): Container!
  }
`;

interface DockerBuildArgs {
  readonly dockerfile: string;
  readonly platform?: string;
  readonly buildArgs: readonly { readonly name: string; readonly value: string }[];
  readonly target: string;
  readonly secrets: readonly string[];
  readonly noInit: boolean;
  readonly ssh?: string;
}

@Resolver("Directory")
export class DockerBuildResolver {
  private readonly builds: DockerBuilds;

  constructor(metrics: Metrics) {
    this.builds = new DockerBuilds(metrics.countDockerBuild);
  }

  @ResolveField()
  async dockerBuild(context: Directory, args: DockerBuildArgs, request: Request): Promise<Container> {
    const { dockerfile, target, noInit } = args;
    return this.builds.build(request, {
      context,
      dockerfile,
      target,
      noInit,
      platform: args.platform ? parsePlatform(String(args.platform)) : undefined,
      args: args.buildArgs.map(({ name, value }) => [name, value]),
      secrets: await Promise.all(args.secrets.map((id) => request.load("Secret", id))),
      ssh: args.ssh === undefined ? undefined : await request.load("Socket", args.ssh),
    });
  }
}
