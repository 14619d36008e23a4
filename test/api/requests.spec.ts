import { join } from "node:path";
import { buildClientSchema, getIntrospectionQuery, lexicographicSortSchema, printSchema } from "graphql";
import { busyboxImage, pushImage, startRegistryGate } from "#devkit";
import { IMAGE, unique } from "../support/farm.js";
import { failureOf, RANDOM, sh, useApi } from "./api.js";

const REGISTRY = process.env.WINDROW_TEST_REGISTRY;
const api = useApi();

describe.each(["/query", "/graphql"])("the schema on %s", (route) => {
  const introspect = async () => (await api.farm.query(getIntrospectionQuery(), {}, { route })).data;

  it("is the one in the snapshot", async () => {
    expect(printSchema(lexicographicSortSchema(buildClientSchema(await introspect())))).toMatchSnapshot();
  });

  it("describes every field", async () => {
    const types = (await introspect()).__schema.types.filter(({ name }) => !name.startsWith("__"));
    const bare = types.flatMap(({ name, fields, inputFields }) =>
      (fields ?? inputFields ?? []).filter(({ description }) => !description).map((field) => `${name}.${field.name}`),
    );
    expect(bare).toEqual([]);
  });
});

it("gives the version of the API", async () => {
  expect(await api.dag.version()).toMatch(/^v0\.21\.\d+$/);
});

it("gives the root one ID, whatever the form of the query, and loads it", async () => {
  const { id } = (await api.farm.query("{ id }")).data;
  expect(id).toMatch(/^Query/);
  expect(await api.farm.query(`{ id node(id: "${id}") { __typename } }`)).toEqual({
    data: { id, node: { __typename: "Query" } },
  });
});

it("runs a lone operation under its own name, and under no other", async () => {
  const ask = async (operationName) => {
    const response = await fetch(`${api.farm.gateways[0].url}/query`, {
      method: "POST",
      headers: { authorization: `Bearer ${api.farm.token}`, "content-type": "application/json" },
      body: JSON.stringify({ query: "query Mine { defaultPlatform }", operationName }),
    });
    return response.json();
  };
  expect(await ask("Mine")).toEqual({ data: { defaultPlatform: expect.stringMatching(/^linux/) } });
  expect(await ask("Other")).toEqual({ errors: [{ message: 'Unknown operation named "Other".' }] });
});

it("takes null for an argument that is not given", async () => {
  const query = '{ file(name: "a", contents: "b", permissions: null) { contents(limitLines: null) } }';
  expect(await api.farm.query(query)).toEqual({ data: { file: { contents: "b" } } });
});

describe("bad input", () => {
  test("a secret of the wrong type is not repeated in the error", async () => {
    const query = 'query ($p: String!) { setSecret(name: "pin", plaintext: $p) { name } }';
    const { errors } = await api.farm.query(query, { p: 98765432101 });
    expect(errors.map(({ message }) => message)).toEqual(['Variable "$p" got a value of the wrong type']);
  });

  const exec = (container, options?) => container.withExec(["true"], options);
  const missing = () => api.dag.directory().directory("absent");

  it.each([
    ["a missing image", ({ dag }) => dag.container().from(`${REGISTRY}/absent:v1`), /absent:v1.*not found/],
    ["a malformed image name", ({ dag }) => dag.container().from(`${REGISTRY}/Not Valid`), "Not Valid"],
    ["a malformed platform", ({ dag }) => dag.container({ platform: "amiga" }), '"amiga" is not a platform'],
    [
      "a platform with no worker",
      ({ dag, base }) => exec(dag.container({ platform: "linux/s390x" }).withRootfs(base.rootfs())),
      "linux/s390x",
    ],
    ["a missing command", ({ base }) => base.withExec(["absent"]), '"absent": executable file not found in $PATH'],
    ["a command that is not executable", ({ base }) => base.withExec(["/etc/passwd"]), "permission denied"],
    ["a directory as a command", ({ base }) => base.withExec(["/etc"]), "is a directory"],
    ["no command", ({ dag }) => dag.container().withExec([]), "no command has been set"],
    ["a NUL in an argument", ({ base }) => base.withExec(["echo", "\0"]), "NUL"],
    ["an argument that no process can take", ({ base }) => base.withExec(["echo", "x".repeat(200_000)]), "too long"],
    [
      "a variable that no process can take",
      ({ base }) => exec(base.withEnvVariable("BIG", "x".repeat(200_000))),
      /BIG.*too long/,
    ],
    [
      "arguments that no process can take together",
      ({ base }) => base.withExec(["true", ...Array(70).fill("x".repeat(100_000))], { expect: "ANY" }),
      "arguments and variables are too long",
    ],
    ["a missing user", ({ base }) => exec(base.withUser("absent")), 'no such user: "absent"'],
    ["a missing group", ({ base }) => exec(base.withUser("root:absent")), 'no such group: "absent"'],
    ["a missing owner", ({ base }) => base.withNewFile("f", "", { owner: "absent" }), 'no such user: "absent"'],
    ["a file as the workdir", ({ base }) => exec(base.withWorkdir("/etc/passwd")), "not a directory"],
    ["a workdir beneath a file", ({ base }) => exec(base.withWorkdir("/etc/passwd/x")), "not a directory"],
    ["a missing file", ({ base }) => base.file("/etc/absent"), "/etc/absent: no such file or directory"],
    ["a directory as a file", ({ base }) => base.file("/etc"), "/etc: is a directory"],
    ["a file as a directory", ({ base }) => base.directory("/etc/passwd"), "/etc/passwd: not a directory"],
    ["a file beneath a file", ({ base }) => base.withNewFile("/etc/passwd/x", ""), "not a directory"],
    ["a symlink loop", ({ base }) => sh(base, "ln -s loop loop").file("loop"), "too many levels"],
    ["a missing copy source", ({ base }) => base.withDirectory("/d", missing()), "absent: no such file"],
    ["a missing mount source", ({ base }) => exec(base.withMountedDirectory("/d", missing())), "absent: no such file"],
    ["a missing mounted file", ({ base }) => base.withMountedFile("/f", base.file("absent")), "absent: no such file"],
    ["a change in a missing directory", () => missing().withNewFile("f", ""), "absent: no such file"],
    ["a mount at the root", ({ base }) => base.withMountedTemp("/"), "use withRootfs"],
    ["a mount beneath a file", ({ base }) => exec(base.withMountedTemp("/etc/passwd/x")), "not a directory"],
    ["a directory mounted on a file", ({ base }) => exec(base.withMountedTemp("/etc/passwd")), "not a directory"],
    [
      "a file mounted on a directory",
      ({ dag, base }) => exec(base.withMountedFile("/tmp", dag.file("f", ""))),
      "is a directory",
    ],
    ["a mount in /proc", ({ base }) => exec(base.withMountedTemp("/proc/x")), "belongs to the runtime"],
    ["a negative size", ({ base }) => base.withMountedTemp("/t", { size: -1 }), "size -1"],
    ["missing standard input", ({ base }) => exec(base, { redirectStdin: "/absent" }), "/absent: no such file"],
    ["two standard inputs", ({ base }) => exec(base, { stdin: "a", redirectStdin: "/etc/passwd" }), "both stdin and"],
    ["a redirect to a directory", ({ base }) => exec(base, { redirectStderr: "/etc" }), "it is a directory"],
    ["a variable's name with =", ({ base }) => base.withVolatileVariable("A=B", ""), "cannot name a variable"],
    ["a NUL in a path", ({ base }) => base.withNewFile("a\0", ""), "NUL"],
    ["a long name", ({ dag }) => dag.directory().withNewFile("x".repeat(256), ""), "file name too long"],
    ["a name that marks a deletion", ({ dag }) => dag.directory().withNewFile(".wh.a", ""), '".wh."'],
    ["a path as a file's name", ({ dag }) => dag.file("a/b", ""), "must not contain a directory"],
    ["a directory above the top", ({ dag }) => dag.directory().withNewDirectory("../a"), "outside parent"],
    ["impossible permissions", ({ dag }) => dag.file("a", "", { permissions: 0o10000 }), "not a set of permissions"],
    ["a malformed pattern", ({ dag }) => dag.directory().filter({ include: ["[a"] }), "[a"],
    ["an unknown ID", ({ dag }) => dag.loadFileFromID(`File:${"0".repeat(40)}`), "unknown ID"],
    ["text that is no ID", ({ dag }) => dag.loadContainerFromID("nonsense"), 'unknown ID "nonsense"'],
    ["an ID of another type", ({ base }) => base.withFile("f", base.rootfs()), "names a Directory, where a File"],
    ["an unknown secret provider", ({ dag, base }) => base.withSecretVariable("S", dag.secret("vault://a")), '"vault"'],
    ["insecureRootCapabilities", ({ base }) => exec(base, { insecureRootCapabilities: true }), "not allowed"],
    ["registryService", ({ dag }) => dag.container().from(IMAGE, { registryService: "id" }), "unknown ID"],
  ])("names the cause for %s", async (_what, make, cause) => {
    const error = await failureOf(make(api).sync());
    // The SDK appends the query, which would match too.
    expect(error.response?.errors[0].message ?? error.message).toMatch(cause);
    expect(error.name).not.toBe("ExecError");
  });

  it.each([
    ["output with no command", ({ base }) => base.stdout(), "no command has been set"],
    ["a missing directory's entries", () => missing().entries(), "absent: no such file"],
    ["a missing directory's name", () => missing().name(), "absent: no such file"],
    ["a missing file's name", () => missing().file("f").name(), "absent/f: no such file"],
    ["a negative line count", ({ dag }) => dag.file("a", "").contents({ limitLines: -1 }), "limitLines"],
  ])("names the cause when asked for %s", async (_what, ask, cause) => {
    await expect(ask(api)).rejects.toThrow(cause);
  });

  it("takes an argument and a variable of 127 KiB", async () => {
    const container = api.base.withEnvVariable("V", "x".repeat(130_046));
    expect(await container.withExec(["sh", "-c", "echo ${#0} ${#V}", "x".repeat(130_048)]).stdout()).toBe(
      "130048 130046\n",
    );
  });

  it("names a registry that does not answer", async () => {
    const gate = await startRegistryGate({ registry: REGISTRY });
    await gate.stop();
    await expect(api.dag.container().from(`${gate.host}/a`).sync()).rejects.toThrow(gate.host);
  });

  it("caches neither a missing image nor a failed command", async () => {
    const name = `${REGISTRY}/${unique()}`;
    const failing = sh(api.dag.container().from(name), `${RANDOM}; false`);
    await expect(failing.sync()).rejects.toThrow("not found");
    await pushImage(name, await busyboxImage());
    const [first, second] = [await failureOf(failing.sync()), await failureOf(failing.sync())];
    expect([first.exitCode, second.exitCode]).toEqual([1, 1]);
    expect(second.stdout).not.toBe(first.stdout);
  });

  it("tries a step with a missing command again", async () => {
    const { job } = await api.inSession(async ({ base }) => {
      for (let time = 0; time < 2; time++) await failureOf(base.withExec(["absent"]).sync());
    });
    expect(job.steps.filter(({ kind }) => kind === "exec").map(({ outcome }) => outcome)).toEqual(["FAILED", "FAILED"]);
  });

  describe.each(["/query", "/graphql"])("on %s", (route) => {
    const post = async (body, authorization = `Bearer ${api.farm.token}`) => {
      const response = await fetch(api.farm.gateways[0].url + route, {
        method: "POST",
        headers: { authorization },
        body,
      });
      return [response.status, (await response.json()).errors[0].message];
    };

    it("refuses a wrong token, and none", async () => {
      const body = '{"query":"{ __typename }"}';
      expect(await post(body, "Bearer wrong")).toEqual([401, "the token is not valid for this farm"]);
      expect(await post(body, `Basic ${btoa("wrong:")}`)).toEqual([401, "the token is not valid for this farm"]);
      expect(await post(body, "")).toEqual([401, expect.stringContaining("a token is needed")]);
    });

    it.each([
      ["{", "not JSON"],
      ["[]", "must be a JSON object"],
      ['{"query":1}', '"query" must be a string'],
      ['{"query":"{"}', "Syntax Error"],
      ['{"query":"{ absent }"}', 'Cannot query field "absent"'],
    ])("refuses the body %s", async (body, cause) => {
      expect(await post(body)).toEqual([400, expect.stringContaining(cause)]);
    });
  });

  it("says that Redis is absent", async () => {
    const gate = await startRegistryGate({ registry: REGISTRY });
    await gate.stop();
    const env = { WINDROW_REDIS_URL: `redis://:hidden@${gate.host}` };
    const errors = await Promise.all([api.farm.addGateway(env), api.farm.addWorker("lonely", env)].map(failureOf));
    for (const { message } of errors) {
      expect(message).toMatch(new RegExp(`Redis.*${gate.host}`));
      expect(message).not.toContain("hidden");
    }
  });

  it("says that Docker is absent", async () => {
    const socket = join(api.farm.folder, "absent.sock");
    const starting = api.farm.addWorker("dockerless", { WINDROW_RUNTIME: "docker", DOCKER_HOST: `unix://${socket}` });
    await expect(starting).rejects.toThrow(/Docker.*absent\.sock/);
  });

  it("has stopped no process, and taken none by surprise", async () => {
    expect(await api.base.withExec(["echo", "alive"]).stdout()).toBe("alive\n");
    for (const each of [...api.farm.gateways, ...api.farm.workers]) {
      expect(await Promise.race([each.exited, "running"])).toBe("running");
      expect(each.output()).not.toMatch(/a resolver failed|a step met a fault/);
    }
  });
});
