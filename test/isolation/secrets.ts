import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Docker from "dockerode";
import { startRegistryGate } from "#devkit";
import { forward } from "#links";
import { ended, submit } from "../farm/queries.js";
import { makeRepository, smartHttp } from "../sources/git-servers.js";
import { basic, guarded, useWebServers } from "../sources/web-server.js";
import { unique } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";
import { dial } from "./rig.js";
import { filesIn, search } from "./search.js";

const NAMES = ["variable", "changed", "mount", "registry", "git", "url", "header", "submitted", "written"];

export function secretCases(rig) {
  const [folder, serve] = [scratchFolders(), useWebServers()];
  const secrets = Object.fromEntries(NAMES.map((name) => [name, unique()]));
  const credentials = { username: "user", password: secrets.registry };
  let gate, tap;
  /** All that the gateway sends to the client, which has the pages of the session's journal. */
  const sent = [];

  beforeAll(async () => {
    gate = await startRegistryGate({ registry: process.env.WINDROW_TEST_REGISTRY, credentials });
    const port = Number(new URL(rig.farm.gateways[0].url).port);
    tap = await forward({ port: 0 }, async () => (await dial(port)).on("data", (chunk) => sent.push(chunk)));
  });
  afterAll(() => Promise.all([gate.stop(), tap.close()]));

  async function sourcesOf(dag) {
    const root = folder();
    const { name } = makeRepository(root);
    const [byToken, byUrl, byHeader] = await Promise.all([
      serve(guarded(basic("user", secrets.git), smartHttp(root))),
      serve(guarded(basic("user", secrets.url), smartHttp(root))),
      serve(guarded(secrets.header, (_, response) => response.end("file"))),
    ]);
    const login = { httpAuthUsername: "user", httpAuthToken: dag.setSecret("git", secrets.git) };
    return dag
      .directory()
      .withDirectory("a", dag.git(`${byToken.url}/${name}`, login).head().tree())
      .withDirectory(
        "b",
        dag
          .git(`${byUrl.url.replace("//", `//user:${secrets.url}@`)}/${name}`)
          .head()
          .tree(),
      )
      .withFile("c", dag.http(`${byHeader.url}/file`, { authHeader: dag.setSecret("header", secrets.header) }));
  }

  /** The step prints its secrets and fails. */
  async function build(variable, more) {
    const session = await rig.farm.session({ env: { WINDROW_URL: `http://127.0.0.1:${tap.port}`, TOKEN: variable } });
    const { dag } = session;
    const container = dag
      .container()
      .withRegistryAuth(gate.host, "user", dag.setSecret("registry", secrets.registry))
      .from(`${gate.host}/busybox`)
      .withSecretVariable("PLAIN", dag.secret("env://TOKEN"))
      .withMountedSecret("/run/secret", dag.setSecret("mount", secrets.mount));
    const print = "echo $PLAIN; cat /run/secret >&2";
    const printed = container.withExec(["sh", "-c", print], { redirectStdout: "/out" });
    await more?.(dag, printed);
    const error = await printed
      .withExec(["sh", "-c", `${print}; exit 3`])
      .sync()
      .catch((thrown) => thrown);
    expect(error).toMatchObject({ exitCode: 3, stdout: "***\n", stderr: "***" });
    return { job: await session.close(), said: JSON.stringify([session.child.output, error.message]) };
  }

  async function engineFiles() {
    if (rig.runtime !== "docker") return [];
    const id = readFileSync(join(rig.farm.folder, "worker", "docker-id"), "utf8");
    const docker = new Docker();
    const root = (await docker.info()).DockerRootDir;
    const containers = await docker.listContainers({ all: true, filters: { label: [`windrow.transient=${id}`] } });
    const volumes = readdirSync(join(root, "volumes")).filter((name) => name.includes(id));
    const images = await docker.listImages({ filters: { reference: [`windrow.local/${id}`] } });
    const layers = await Promise.all(images.map(({ Id }) => docker.getImage(Id).inspect()));
    return [
      ...containers.map(({ Id }) => join(root, "containers", Id)),
      ...volumes.map((name) => join(root, "volumes", name)),
      ...layers.map(({ GraphDriver }) => GraphDriver.Data.UpperDir),
    ].flatMap(filesIn);
  }

  it("rest nowhere in plain text, but where the build wrote one to a file", async () => {
    const { farm } = rig;
    const first = await build(secrets.variable, async (dag, printed) => {
      await printed.withDirectory("/src", await sourcesOf(dag)).publish(`${gate.host}/${unique()}`);
      const writer = printed.withSecretVariable("KEPT", dag.setSecret("written", secrets.written));
      await writer.withExec(["sh", "-c", "echo $KEPT > /kept"]).sync();
    });
    const second = await build(secrets.changed);

    const made = await ended(
      farm,
      await submit(farm, `{ setSecret(name: "s", plaintext: "${secrets.submitted}") { id plaintext } }`),
    );
    expect(made.status).toBe("SUCCEEDED");
    const url = `${(await serve(guarded("nobody", undefined))).url.replace("//", `//user:${secrets.submitted}@`)}/r.git`;
    const fetch = "query ($url: String!) { git(url: $url) { head { commit } } }";
    const refused = await ended(farm, await submit(farm, fetch, { variables: { url } }));
    expect(refused.error).toContain("authentication failed");

    const commands = [
      ["logs", first.job.id],
      ["explain", second.job.id, "--json"],
    ];
    const [logs, explained] = await Promise.all(commands.map((args) => farm.cli(args)));
    expect(logs.stdout + logs.stderr).toContain("***");
    expect(explained.stdout).toContain("SECRET_CHANGED");
    const places = [
      ...filesIn(farm.folder),
      ...(await engineFiles()),
      ["the servers' logs", rig.log],
      ["the journal", Buffer.concat(sent)],
      ["what users see", JSON.stringify([first, second, refused, logs, explained])],
    ];

    const { written, ...others } = secrets;
    expect(search(places, others)).toEqual([]);
    // The search does see into the store, Redis's history of the runs, and the journal.
    const found = search(places, { written, history: "explain:v1", pages: '"type":"page"' }).join("\n");
    expect(found).toMatch(/written in .*\/store\//);
    expect(found).not.toMatch(/written in (?!.*\/(store|worker|overlay2|volumes)\/)/);
    expect(found).toMatch(/history in .*\.aof/);
    expect(found).toMatch(/pages in the journal/);
  }, 300_000);
}
