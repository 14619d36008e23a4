// A small pipeline for the official TypeScript client. It prints what it saw as JSON.
import { connection, dag, ExecError, ExistsType, FileType, ReturnType } from "@dagger.io/dagger";

const sh = (container, script) => container.withExec(["sh", "-c", script]);

async function failureOf(container) {
  const error = await container.sync().catch((error) => error);
  return error instanceof ExecError ? [error.cmd, error.exitCode, error.stdout.trim(), error.stderr.trim()] : [];
}

async function pipeline(image) {
  const base = dag.container().from(image);
  const source = dag.host().directory(".", { exclude: ["*.log"] });
  const secrets = base
    .withSecretVariable("SET", dag.setSecret("set", "hunter2"))
    .withSecretVariable("READ", dag.secret("env://PIPELINE_SECRET"));
  const built = source.dockerBuild({ buildArgs: [{ name: "BASE", value: image }] });
  const files = [source.file("note.txt"), built.file("/built")];
  const server = base
    .withDirectory("/www", source)
    .withExposedPort(8080)
    .asService({ args: ["httpd", "-f", "-p", "8080", "-h", "/www"] });
  const hits = await source.search({ pattern: "needle" });
  return {
    exec: await base.withExec(["echo", "héllo"]).stdout(),
    failure: await failureOf(sh(base, "echo out; echo err >&2; exit 3")),
    host: await source.entries(),
    secrets: await sh(secrets, "echo $SET ${#SET} $READ ${#READ}").stdout(),
    ids: await sh(base.withFiles("/in", files), "cat /in/*").stdout(),
    objects: await Promise.all(hits.map((hit) => Promise.all([hit.filePath(), hit.lineNumber()]))),
    enums: [
      await base.withExec(["false"], { expect: ReturnType.Failure }).exitCode(),
      await source.exists("note.txt", { expectedType: ExistsType.DirectoryType }),
      (await source.stat("note.txt").fileType()) === FileType.RegularType,
    ],
    service: await sh(base.withServiceBinding("web", server), "wget -qO- web:8080/note.txt").stdout(),
    exported: await built.file("/built").export("built.log"),
  };
}

await connection(async () => console.log(JSON.stringify(await pipeline(process.argv[2]))));
