import { type Command, Option } from "commander";
import { action, printing } from "./command-line.js";
import { text } from "./flags.js";

export function addAccessCommands(program: Command): void {
  program
    .command("login")
    .description("save a farm's token, which is read from a prompt or from standard input")
    .argument("<url>", "the farm's address")
    .option("--ca <file>", "a private authority to trust for this farm (default: WINDROW_TLS_CA)", text)
    .action(action(async () => (await import("./commands/login.js")).login));

  const token = printing(program, "token").description("look after tokens");

  token
    .command("create")
    .description("make a token, and print it")
    .option("--team <team>", "whose it is (default: the caller's team)", text)
    .addOption(new Option("--role <role>", "what it may do").choices(["admin", "build", "read"]).makeOptionMandatory())
    .option("--expires <time>", "how long it lasts, such as 90s, 12h or 30d", text)
    .option("--name <name>", "a name for people", text)
    .option("--project <name>", "tie it to this project", text)
    .option("--scope <name>", "also tie it to this scope, and fence its runs off from all others", text)
    .option("--scoped", "as --scope, but each run names its own")
    .option("--json", "print JSON")
    .action(action(async () => (await import("./commands/token.js")).create));

  token
    .command("list")
    .description("list the tokens that are valid, the oldest first")
    .option("--team <team>", "only this team's", text)
    .option("--json", "print JSON")
    .action(action(async () => (await import("./commands/token.js")).list));

  token
    .command("revoke")
    .description("end a token and its open connections")
    .argument("<token>", "its ID, or the token itself")
    .option("--json", "print JSON")
    .action(action(async () => (await import("./commands/token.js")).revoke));

  const team = printing(program, "team").description("look after teams' shares of the workers");

  team
    .command("show")
    .description("show a team's step limit, and its running and waiting steps")
    .argument("[team]", "default: the caller's team")
    .option("--json", "print JSON")
    .action(action(async () => (await import("./commands/team.js")).show));

  team
    .command("limit")
    .description("set how many of a team's commands may run at once")
    .argument("<team>", "its name")
    .argument("<steps>", 'a number, or "default"')
    .option("--json", "print JSON")
    .action(action(async () => (await import("./commands/team.js")).limit));
}
