import { ResolveField, Resolver } from "@nestjs/graphql";
import type { Request } from "#engine";
import { type Container, containers, expandVariables, type NamedText, valueOf, withoutPair } from "#pipeline";

export const containerEnvironmentSchema = /* GraphQL */ `
  "One of a container's persistent variables."
  type EnvVariable {
    "Its name."
    name: String!
    "Its value."
    value: String!
  }

  extend type Container {
    "A persistent variable's value, or null."
    envVariable(name: String!): String
    "The persistent variables. Secret and volatile ones are not among them."
    envVariables: [EnvVariable!]!
    "Sets a persistent variable. With expand, $NAME in the value stands for another."
    withEnvVariable(name: String!, value: String!, expand: Boolean = false): Container!
    "Removes a persistent variable."
    withoutEnvVariable(name: String!): Container!
    "Gives later commands a secret as a variable. It is masked in their output."
    withSecretVariable(name: String!, secret: ID!): Container!
    "Removes a secret variable."
    withoutSecretVariable(name: String!): Container!
    "For experts: a variable that commands see and keys ignore. A result that depends on it will be stale."
    withVolatileVariable(name: String!, value: String!): Container!
    "Removes a volatile variable, and so uncovers a persistent one of its name."
    withoutVolatileVariable(name: String!): Container!
  }
`;

interface Named {
  readonly name: string;
}

@Resolver("Container")
export class ContainerEnvironmentResolver {
  @ResolveField()
  envVariable({ config }: Container, { name }: Named): string | undefined {
    return valueOf(config.env, name);
  }

  @ResolveField()
  envVariables({ config }: Container): NamedText[] {
    return config.env.map(([name, value]) => ({ type: "EnvVariable", name, value }));
  }

  @ResolveField()
  withEnvVariable(
    container: Container,
    { name, value, expand }: Named & { value: string; expand: boolean },
  ): Container {
    return containers.withEnvVariable(container, name, expandVariables(container, value, expand));
  }

  @ResolveField()
  withoutEnvVariable(container: Container, { name }: Named): Container {
    return containers.withConfig(container, { env: withoutPair(container.config.env, name) });
  }

  @ResolveField()
  async withSecretVariable(
    container: Container,
    { name, secret }: Named & { secret: string },
    request: Request,
  ): Promise<Container> {
    return containers.withSecretVariable(container, name, await request.load("Secret", secret));
  }

  @ResolveField()
  withoutSecretVariable(container: Container, { name }: Named): Container {
    return { ...container, secretEnv: withoutPair(container.secretEnv, name) };
  }

  @ResolveField()
  withVolatileVariable(container: Container, { name, value }: Named & { value: string }): Container {
    return containers.withVolatileVariable(container, name, value);
  }

  @ResolveField()
  withoutVolatileVariable(container: Container, { name }: Named): Container {
    return { ...container, volatileEnv: withoutPair(container.volatileEnv, name) };
  }
}
