import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { decompress as unzstd } from "fzstd";
import { Redis } from "ioredis";
import { IMAGE, unique, until } from "../support/farm.js";
import { failureOf, pairsOf, RANDOM, sh, useApi } from "./api.js";

const api = useApi({ workers: 2, env: { WINDROW_LOG_LEVEL: "debug" } });
const withSecret = (plaintext, name = "name") => api.base.withSecretVariable("S", api.dag.setSecret(name, plaintext));

describe("secrets", () => {
  it("tells its own session its name and value", async () => {
    const secret = api.dag.setSecret("token", "é\nvalue");
    expect([await secret.name(), await secret.plaintext(), await secret.uri()]).toEqual(["token", "é\nvalue", ""]);
  });

  it("is a variable for commands alone, until it is removed", async () => {
    const container = withSecret("first").withSecretVariable("S", api.dag.setSecret("other", "second"));
    expect(await sh(container, "echo $S | tr a-z A-Z").stdout()).toBe("SECOND\n");
    expect(await container.envVariable("S")).toBeNull();
    expect(await sh(container.withoutSecretVariable("S"), "echo ${S-unset}").stdout()).toBe("unset\n");
    expect(await sh(withSecret(""), "echo [${S-unset}]").stdout()).toBe("[]\n");
    await expect(container.withExec(["echo", "$S"], { expand: true }).sync()).rejects.toThrow(
      'expand cannot be used with secret env variable "S"',
    );
  });

  it("is a file with a mode and an owner, that only a command can read", async () => {
    const secret = api.dag.setSecret("key", "hidden");
    const container = api.base
      .withEnvVariable("D", "/run")
      .withMountedSecret("/run/a", secret)
      .withMountedSecret("$D/b", secret, { owner: "builder:staff", mode: 0o440, expand: true });
    const ran = sh(container, "stat -c '%a %u:%g' /run/a /run/b; tr a-z A-Z", { redirectStdin: "/run/a" });
    expect(await ran.stdout()).toBe("400 0:0\n440 1000:50\nHIDDEN");
    await expect(ran.file("/run/a").contents()).rejects.toThrow("a mounted secret cannot be read");
    await expect(ran.rootfs().file("/run/a").contents()).rejects.toThrow("no such file");
  });

  it("is masked in each stream, in redirects and in a failure", async () => {
    const script = 'echo "<$S>"; echo "[$S]" >&2';
    const ran = sh(withSecret("two\nlines"), script, { redirectStdout: "/out" });
    const texts = await Promise.all([ran.stdout(), ran.stderr(), ran.file("/out").contents()]);
    expect(texts).toEqual(["<***>\n", "[***]\n", "<***>\n"]);
    expect(await ran.combinedOutput()).not.toContain("two");
    const error = await failureOf(sh(withSecret("two\nlines"), `${script}; false`).sync());
    expect([error.stdout.trim(), error.stderr.trim()]).toEqual(["<***>", "[***]"]);
  });

  it("is masked when it is split across writes, and its start alone is not", async () => {
    // The pause keeps the two writes from being read as one.
    const script = "printf ${S%-*}; usleep 200000; printf %s -${S#*-} ' ' ${S%-*}";
    const ran = sh(withSecret("head-tail"), script);
    expect([await ran.stdout(), await ran.combinedOutput()]).toEqual(["*** head", "*** head"]);
  });

  it("is masked when it is larger than a pipe holds", async () => {
    const secret = api.dag.setSecret("large", Array.from({ length: 8000 }, unique).join("\n"));
    expect(await sh(api.base.withMountedSecret("/s", secret), "cat /s; echo; cat /s").stdout()).toBe("***\n***");
  });

  it("enters a key by its value, and not by its name", async () => {
    const run = (value, name) => sh(withSecret(value, name), RANDOM).stdout();
    const first = await run("value one", "a");
    expect(await run("value one", "b")).toBe(first);
    expect(await run("value two", "a")).not.toBe(first);
  });

  it("enters a key by its cacheKey, if it has one", async () => {
    const [cacheKey, otherKey] = [unique(), unique()];
    const run = async (value) => {
      const work = ({ dag, base }) =>
        Promise.all(
          [{ cacheKey }, { cacheKey: otherKey }, {}].map((options) =>
            sh(base.withSecretVariable("S", dag.secret("env://TOKEN", options)), RANDOM).stdout(),
          ),
        );
      return (await api.inSession(work, { env: { TOKEN: value } })).result;
    };
    const [before, after] = [await run("before rotation"), await run("after rotation")];
    expect(after.slice(0, 2)).toEqual(before.slice(0, 2));
    expect(new Set([...before, after[2]]).size).toBe(4);
  });

  it("is of no use to another session, even for a result that is cached", async () => {
    const secret = api.dag.setSecret("mine", unique());
    const ran = await sh(api.base.withSecretVariable("S", secret), "true").sync();
    const [secretId, containerId] = [await secret.id(), await ran.id()];
    const { result: errors } = await api.inSession(({ dag, base }) => {
      const theirs = dag.loadSecretFromID(secretId);
      const uses = [
        theirs.plaintext(),
        sh(base.withMountedSecret("/s", theirs), "cat /s").stdout(),
        base.withRegistryAuth(IMAGE, "user", theirs).from(IMAGE).sync(),
        dag.loadContainerFromID(containerId).stdout(),
      ];
      return Promise.all(uses.map(failureOf));
    });
    for (const { message } of errors) expect(message).toContain('the secret "mine" belongs to another session');
  });

  it("leaves its plaintext nowhere: not in Redis, the store, a worker's folder, a log or a metric", async () => {
    const { farm } = api;
    const [plaintext, visible] = [unique(), unique()];
    const session = await farm.session();
    const secret = session.dag.setSecret("name", plaintext);
    const container = session.dag
      .container()
      .withRegistryAuth(IMAGE, "user", secret)
      .from(IMAGE)
      .withSecretVariable("S", secret)
      .withMountedSecret("/s", secret);
    const noisy = `for i in $(seq 2000); do echo $S ${visible}; done; cat /s >&2`;
    await sh(container, noisy, { redirectStdout: "/out" }).sync();
    await failureOf(sh(container, `${noisy}; false`).sync());
    const job = await session.close();
    const query = `query ($p: String!) { a: setSecret(name: "a", plaintext: $p) { id } b: setSecret(name: "b", plaintext: "${plaintext}") { id } }`;
    const submit = "mutation ($input: SubmitJobInput!) { submitJob(input: $input) { id } }";
    const { submitJob } = await farm.api(submit, { input: { query, variables: { p: plaintext } } });
    await until(async () => (await farm.job(submitJob.id)).status === "SUCCEEDED");

    const redis = new Redis(farm.redis.url);
    const ids = await redis.mgetBuffer(await redis.keys("*:id:*")).finally(() => redis.disconnect());
    const places = {
      // The append-only file has all that was ever written to Redis.
      redis: textIn(join(farm.folder, "redis")),
      store: textIn(farm.store),
      workers: farm.workers.map(({ name }) => textIn(join(farm.folder, name))).join(),
      ids: ids.map(withFramesOpened).join(),
      jobLog: (await farm.cli(["logs", job.id])).stdout,
      progress: session.child.output.stderr,
      processes: [...farm.gateways, ...farm.workers].map((each) => each.output()).join(),
      metrics: await (await fetch(`${farm.gateways[0].url}/metrics`)).text(),
    };
    const holding = (text) => Object.keys(places).filter((place) => places[place].includes(text));
    expect(holding(visible)).toEqual(expect.arrayContaining(["redis", "store", "ids", "jobLog", "progress"]));
    for (const encoding of ["utf8", "base64", "hex"])
      expect(holding(Buffer.from(plaintext).toString(encoding))).toEqual([]);
  });
});

function textIn(folder) {
  const texts = readdirSync(folder, { withFileTypes: true }).map((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return textIn(path);
    return entry.isFile() ? withFramesOpened(readFileSync(path)) : "";
  });
  return texts.join();
}

/** The bytes, and what each zstd frame among them holds. A pack puts a frame's length in front of it. */
function withFramesOpened(bytes) {
  const magic = Buffer.from("28b52ffd", "hex");
  let text = bytes.toString("latin1");
  for (let at = bytes.indexOf(magic); at >= 0; at = bytes.indexOf(magic, at + 1)) {
    try {
      text += Buffer.from(unzstd(bytes.subarray(at))).toString("latin1");
    } catch {
      // Those four bytes did not start a frame.
    }
  }
  return text;
}

describe("volatile variables", () => {
  const withRun = (value, container = api.base) => container.withVolatileVariable("RUN", value);
  const seenBy = (container) => sh(container, `printf %s "\${RUN-unset}" # ${unique()}`).stdout();

  it("shares one result, unmasked, among execs that differ only in them", async () => {
    const script = `echo $RUN # ${unique()}`;
    expect(await sh(withRun("first"), script).stdout()).toBe("first\n");
    expect(await sh(withRun("second"), script).stdout()).toBe("first\n");
  });

  it("shares one flight among them", async () => {
    const sessions = await Promise.all([api.farm.session(), api.farm.session()]);
    // It runs until both callers have seen its output, and have left.
    const script = `echo seen:$RUN:$(${RANDOM}); sleep 600`;
    const calls = sessions.map(({ dag }, at) =>
      failureOf(sh(withRun(`${at}`, dag.container().from(IMAGE)), script).sync()),
    );
    const seen = () => sessions.map(({ child }) => /seen:\d:.{36}/.exec(child.output.stderr)?.[0]);
    await until(() => seen().every(Boolean));
    expect(new Set(seen()).size).toBe(1);
    await Promise.all([...sessions.map(({ close }) => close()), ...calls]);
  });

  it("gives an exec its own caller's values, on top of a parent that another caller made", async () => {
    const script = `echo $RUN >/made-by # ${unique()}`;
    const older = await sh(withRun("ours"), script).sync();
    const { result } = await api.inSession(({ base }) =>
      sh(sh(withRun("theirs", base), script), "echo $RUN $(cat /made-by)").stdout(),
    );
    expect(result).toBe("theirs ours\n");
    const newer = await sh(withRun("newer"), script).sync();
    expect([await seenBy(older), await seenBy(newer)]).toEqual(["ours", "newer"]);
  });

  it("keeps two callers' values apart within one query", async () => {
    const branch = (value) =>
      `${value}: withVolatileVariable(name: "RUN", value: "${value}") { withExec(args: ["true"]) {
        withExec(args: ["sh", "-c", "printf $RUN # ${unique()}"]) { stdout } } }`;
    const { data } = await api.farm.query(
      `{ container { from(address: "${IMAGE}") { ${branch("a")} ${branch("b")} } } }`,
    );
    expect(Object.values(data.container.from).map(({ withExec }) => withExec.withExec.stdout)).toEqual(["a", "b"]);
  });

  it("hides them from the getters, and keeps them through from", async () => {
    const container = withRun("kept", api.dag.container()).from(IMAGE);
    expect(await container.envVariable("RUN")).toBeNull();
    expect(Object.keys(await pairsOf(container.envVariables()))).toEqual(["PATH"]);
    expect(await seenBy(container)).toBe("kept");
  });

  it("lets the last one win, also over a persistent one, which comes back when it is removed", async () => {
    const covered = withRun("last", withRun("first")).withEnvVariable("RUN", "persistent");
    const script = `printf $RUN # ${unique()}`;
    expect([await sh(covered, script).stdout(), await covered.envVariable("RUN")]).toEqual(["last", "persistent"]);
    expect(await sh(covered.withoutVolatileVariable("RUN"), script).stdout()).toBe("persistent");
    expect(await seenBy(withRun("gone").withoutVolatileVariable("RUN"))).toBe("unset");
  });

  it("refuses to expand them, wherever expand is offered", async () => {
    const [container, expand] = [withRun("1", api.base.withEnvVariable("RUN", "persistent")), { expand: true }];
    const uses = [
      container.withExec(["echo", "${RUN}"], expand),
      container.withExec(["true"], { redirectStdout: "$RUN", expand: true }),
      container.withEnvVariable("COPY", "$RUN", expand),
      container.withWorkdir("$RUN", expand),
      container.withNewFile("$RUN", "", expand),
      container.withMountedTemp("$RUN", expand),
      container.file("$RUN", expand),
    ];
    for (const use of uses)
      await expect(use.sync()).rejects.toThrow('expand cannot be used with volatile env variable "RUN"');
    expect(await container.withExec(["echo", "$RUNNER"], expand).stdout()).toBe("\n");
  });
});
