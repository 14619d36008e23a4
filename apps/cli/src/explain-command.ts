import type { Command } from "commander";
import { action, printing } from "./command-line.js";

export function addExplainCommand(program: Command): void {
  printing(program, "explain")
    .description("say why a job's steps ran instead of being cached")
    .argument("<job>", "the job's ID")
    .option("--json", "print JSON, with every step")
    .action(action(async () => (await import("./commands/explain.js")).explain));
}
