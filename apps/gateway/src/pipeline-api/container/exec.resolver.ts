import { ResolveField, Resolver } from "@nestjs/graphql";
import { reads, type Request } from "#engine";
import { type Bytes, type Container, containerExec } from "#pipeline";

export const containerExecSchema = /* GraphQL */ `
  "The exit statuses that count as a result. Death by a signal, 128 to 191, never does."
  enum ReturnType {
    "0."
    SUCCESS
    "Any but 0."
    FAILURE
    "Any."
    ANY
  }

  extend type Container {
    "The last command's two streams, in the order in which they came."
    combinedOutput: String!
    "The last command's exit status."
    exitCode: Int!
    "The last command's standard error."
    stderr: String!
    "The last command's standard output."
    stdout: String!
    "The container after a command has run in it."
    withExec(
      "The command and its arguments. None means the default arguments."
      args: [String!]!
      "Puts the entrypoint in front."
      useEntrypoint: Boolean = false
      "Text for its standard input."
      stdin: String = ""
      "A file of the container, for its standard input."
      redirectStdin: String = ""
      "A file that gets its standard output too."
      redirectStdout: String = ""
      "A file that gets its standard error too."
      redirectStderr: String = ""
      "Any other status is an error, and is not cached."
      expect: ReturnType = SUCCESS
      "Gives the command a session of its own with this API."
      experimentalPrivilegedNesting: Boolean = false
      "Gives the command all of root's capabilities, where the farm's operator has allowed that."
      insecureRootCapabilities: Boolean = false
      "Replaces $NAME in the arguments and redirects with the container's variables."
      expand: Boolean = false
      "Runs the command as process 1."
      noInit: Boolean = false
    ): Container!
  }
`;

interface ExecArgs extends Omit<containerExec.ExecOptions, "stdin"> {
  readonly stdin: string;
}

@Resolver("Container")
export class ContainerExecResolver {
  @ResolveField()
  withExec(container: Container, args: ExecArgs, request: Request): Container | Promise<Container> {
    const build = (stdin?: Bytes): Container => containerExec.withExec(container, { ...args, stdin });
    // A promise at each link would make a long chain much slower to follow.
    return args.stdin ? request.bytesOf(args.stdin).then(build) : build();
  }

  @ResolveField()
  stdout(container: Container, _args: object, request: Request): Promise<string> {
    return reads.output(request, container, "stdout");
  }

  @ResolveField()
  stderr(container: Container, _args: object, request: Request): Promise<string> {
    return reads.output(request, container, "stderr");
  }

  @ResolveField()
  combinedOutput(container: Container, _args: object, request: Request): Promise<string> {
    return reads.output(request, container, "combined");
  }

  @ResolveField()
  exitCode(container: Container, _args: object, request: Request): Promise<number> {
    return reads.exitCode(request, container);
  }
}
