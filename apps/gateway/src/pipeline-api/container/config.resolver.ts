import { ResolveField, Resolver } from "@nestjs/graphql";
import {
  type Container,
  containerFiles,
  containers,
  expandVariables,
  type NamedText,
  valueOf,
  withoutPair,
  withPair,
} from "#pipeline";
import type { PathArgs } from "../arguments.js";

export const containerConfigSchema = /* GraphQL */ `
  "One of a container's labels."
  type Label {
    "Its name."
    name: String!
    "Its value."
    value: String!
  }

  extend type Container {
    "What withExec runs when it is given no arguments."
    defaultArgs: [String!]!
    "Sets the default arguments."
    withDefaultArgs(args: [String!]!): Container!
    "Clears the default arguments."
    withoutDefaultArgs: Container!
    "What useEntrypoint puts in front of a command."
    entrypoint: [String!]!
    "Sets the entrypoint, and clears the default arguments unless they are to be kept."
    withEntrypoint(args: [String!]!, keepDefaultArgs: Boolean = false): Container!
    "Clears the entrypoint, and the default arguments too unless they are to be kept."
    withoutEntrypoint(keepDefaultArgs: Boolean = false): Container!
    "A label's value, or null."
    label(name: String!): String
    "All its labels."
    labels: [Label!]!
    "Sets a label."
    withLabel(name: String!, value: String!): Container!
    "Removes a label."
    withoutLabel(name: String!): Container!
    "Who commands run as. Empty means root."
    user: String!
    "Sets the user, as user or user:group, each by name or number."
    withUser(name: String!): Container!
    "Has commands run as root again."
    withoutUser: Container!
    "Where commands start, and what relative paths start from. Empty means the root."
    workdir: String!
    "Sets the working directory. The next command makes it if it is missing."
    withWorkdir(path: String!, expand: Boolean = false): Container!
    "Has commands start in the root again."
    withoutWorkdir: Container!
  }
`;

const { withConfig } = containers;

@Resolver("Container")
export class ContainerConfigResolver {
  @ResolveField()
  defaultArgs({ config }: Container): readonly string[] {
    return config.defaultArgs;
  }

  @ResolveField()
  withDefaultArgs(container: Container, { args }: { args: string[] }): Container {
    return { ...withConfig(container, { defaultArgs: args }), ownDefaultArgs: true };
  }

  @ResolveField()
  withoutDefaultArgs(container: Container): Container {
    return { ...withConfig(container, { defaultArgs: [] }), ownDefaultArgs: undefined };
  }

  @ResolveField()
  entrypoint({ config }: Container): readonly string[] {
    return config.entrypoint;
  }

  @ResolveField()
  withEntrypoint(
    container: Container,
    { args, keepDefaultArgs }: { args: string[]; keepDefaultArgs: boolean },
  ): Container {
    return withConfig(keepDefaultArgs ? container : this.withoutDefaultArgs(container), { entrypoint: args });
  }

  @ResolveField()
  withoutEntrypoint(container: Container, { keepDefaultArgs }: { keepDefaultArgs: boolean }): Container {
    return this.withEntrypoint(container, { args: [], keepDefaultArgs });
  }

  @ResolveField()
  label({ config }: Container, { name }: { name: string }): string | undefined {
    return valueOf(config.labels, name);
  }

  @ResolveField()
  labels({ config }: Container): NamedText[] {
    return config.labels.map(([name, value]) => ({ type: "Label", name, value }));
  }

  @ResolveField()
  withLabel(container: Container, { name, value }: { name: string; value: string }): Container {
    return withConfig(container, { labels: withPair(container.config.labels, name, value) });
  }

  @ResolveField()
  withoutLabel(container: Container, { name }: { name: string }): Container {
    return withConfig(container, { labels: withoutPair(container.config.labels, name) });
  }

  @ResolveField()
  user({ config }: Container): string {
    return config.user;
  }

  @ResolveField()
  withUser(container: Container, { name }: { name: string }): Container {
    return withConfig(container, { user: name });
  }

  @ResolveField()
  withoutUser(container: Container): Container {
    return withConfig(container, { user: "" });
  }

  @ResolveField()
  workdir({ config }: Container): string {
    return config.workdir;
  }

  @ResolveField()
  withWorkdir(container: Container, { path, expand }: PathArgs): Container {
    return withConfig(container, {
      workdir: containerFiles.resolvePath(container, expandVariables(container, path, expand)),
    });
  }

  @ResolveField()
  withoutWorkdir(container: Container): Container {
    return withConfig(container, { workdir: "" });
  }
}
