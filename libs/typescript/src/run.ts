import { type Container, containerExec } from "#pipeline";

export function run(
  container: Container,
  args: readonly string[],
  options: Partial<containerExec.ExecOptions> = {},
): Container {
  return containerExec.withExec(container, {
    args,
    useEntrypoint: false,
    redirectStdin: "",
    redirectStdout: "",
    redirectStderr: "",
    expect: "SUCCESS",
    expand: false,
    noInit: false,
    ...options,
  });
}
