import { ResolveField, Resolver } from "@nestjs/graphql";
import { formatDuration, parseDuration } from "#images";
import { type Container, containers, type HealthcheckConfig, InputError } from "#pipeline";

export const healthcheckSchema = /* GraphQL */ `
  "The command that tells whether a container is well. A time of 0s, or 0 retries, stands for Docker's default."
  type HealthcheckConfig {
    "The command and its arguments, or one line for a shell."
    args: [String!]!
    "The time from one check to the next."
    interval: String!
    "How many checks in a row have to fail for the container to count as unwell."
    retries: Int!
    "Whether a shell runs the command."
    shell: Boolean!
    "The time from one check to the next during the start period."
    startInterval: String!
    "How long after the start a failed check does not count."
    startPeriod: String!
    "How long one check may take."
    timeout: String!
  }

  extend type Container {
    "Its health check, or null."
    dockerHealthcheck: HealthcheckConfig
    "Sets the health check. With shell, args is one line. Times are written as 500ms, 30s or 1h30m."
    withDockerHealthcheck(
      args: [String!]!
      shell: Boolean
      interval: String
      timeout: String
      startPeriod: String
      startInterval: String
      retries: Int
    ): Container!
    "Removes the health check, also one that came from the image."
    withoutDockerHealthcheck: Container!
  }
`;

type Time = "interval" | "timeout" | "startPeriod" | "startInterval";

type HealthcheckArgs = Partial<Record<Time, string>> & { args: string[]; shell?: boolean; retries?: number };

@Resolver("Container")
export class ContainerHealthcheckResolver {
  @ResolveField()
  dockerHealthcheck({ config: { healthcheck } }: Container): HealthcheckConfig | undefined {
    return (healthcheck?.test[0] ?? "NONE") === "NONE" ? undefined : healthcheck;
  }

  @ResolveField()
  withDockerHealthcheck(container: Container, { args, shell, retries = 0, ...times }: HealthcheckArgs): Container {
    if (shell && args.length !== 1) throw new InputError("with shell, a health check's args must be a single element");
    if (args.length === 0) throw new InputError("a health check's args is missing: give the command to run");
    if (retries < 0) throw new InputError(`retries cannot be negative, and is ${retries}`);
    const time = (name: Time): number => parseDuration(times[name] ?? "0", name);
    return containers.withConfig(container, {
      healthcheck: {
        type: "HealthcheckConfig",
        test: [shell ? "CMD-SHELL" : "CMD", ...args],
        interval: time("interval"),
        timeout: time("timeout"),
        startPeriod: time("startPeriod"),
        startInterval: time("startInterval"),
        retries,
      },
    });
  }

  @ResolveField()
  withoutDockerHealthcheck(container: Container): Container {
    return containers.withConfig(container, { healthcheck: undefined });
  }
}

@Resolver("HealthcheckConfig")
export class HealthcheckResolver {
  @ResolveField()
  args({ test }: HealthcheckConfig): string[] {
    return test.slice(1);
  }

  @ResolveField()
  shell({ test }: HealthcheckConfig): boolean {
    return test[0] === "CMD-SHELL";
  }

  @ResolveField()
  interval(check: HealthcheckConfig): string {
    return formatDuration(check.interval);
  }

  @ResolveField()
  timeout(check: HealthcheckConfig): string {
    return formatDuration(check.timeout);
  }

  @ResolveField()
  startPeriod(check: HealthcheckConfig): string {
    return formatDuration(check.startPeriod);
  }

  @ResolveField()
  startInterval(check: HealthcheckConfig): string {
    return formatDuration(check.startInterval);
  }
}
