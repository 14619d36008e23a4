import { IMAGE, unique, until, useFarm } from "../support/farm.js";
import { hold, queryIn, sh, volumesOf, withVolume } from "./steps.js";

describe.each(["native", "docker"])("cache volumes on one %s worker", (runtime) => {
  const farm = useFarm({ workers: 1, runtime, env: { WINDROW_SLOTS: "3" } });
  let session, dag, key, box;
  beforeAll(async () => ({ dag } = session = await farm.session()));
  beforeEach(() => (box = withVolume(dag, (key = unique()))));

  /** A scope starts from what the farm has, in a folder of its own. */
  async function published(script) {
    const query = `query ($cache: ID!, $args: [String!]!) { container { from(address: "${IMAGE}") {
      withMountedCache(path: "/v", cache: $cache) { withWorkdir(path: "/v") { withExec(args: $args) { stdout } } } } } }`;
    const [{ project }] = await volumesOf(farm, key);
    const realm = { project, scope: unique() };
    const { id } = (await queryIn(farm, realm, `{ cacheVolume(key: "${key}") { id } }`)).data.cacheVolume;
    const { data, errors } = await queryIn(farm, realm, query, { cache: id, args: ["sh", "-ec", script] });
    expect(errors).toBeUndefined();
    return data.container.from.withMountedCache.withWorkdir.withExec.stdout.trim();
  }

  test("keeps every kind of file as it was written", async () => {
    const show = `find . -mindepth 1 ! -type d -exec stat -c '%N %f %u:%g %h %s %Y' {} + | sort; stat -c '%a %u' d .; cat d/a .wh.x/y`;
    const written = await sh(
      box,
      `mkdir -m 750 d .wh.x; seq 500 >d/a; ln d/a b; ln -s /etc/passwd s; mkfifo p; echo y >.wh.x/y; chown 7:8 d b; chmod 4711 b
      touch -- "$(printf 'new\\nline')" "$(printf '\\377')" ' -C . ' 'back\\slash'; touch -d 2001-02-03 b; chmod 1777 .; ${show}`,
    );
    expect(await published(show)).toBe(written);
  });

  test("starts as its source, owned by a user of the container", async () => {
    const source = dag.directory().withNewFile("top/sub/seed", "seed").directory("top");
    const owned = withVolume(dag, key, { source, owner: "builder:staff" }).withUser("builder");
    expect(await sh(owned, "echo more >>sub/seed; stat -c %u:%g . sub sub/seed | uniq")).toBe("1000:50");
    expect(await sh(withVolume(dag, key, { source, owner: "1000:50" }), "cat sub/seed")).toBe("seedmore");
    await expect(sh(withVolume(dag, key, { owner: "stranger" }), ":")).rejects.toThrow('no such user: "stranger"');
  });

  test("has mounts inside it, keeps no trace of them, and is in no layer", async () => {
    const inner = unique();
    const nested = box
      .withMountedDirectory("/v/deep/dir", dag.directory().withNewFile("f", "dir"))
      .withMountedFile("/v/file", dag.file("f", "file"))
      .withMountedSecret("/v/secret", dag.setSecret("s", "12345"))
      .withMountedTemp("/v/temp")
      .withMountedCache("/v/inner", dag.cacheVolume(inner))
      .withExec(["sh", "-ec", "cat deep/dir/f file; wc -c <secret; touch own temp/t inner/i deep/dir/new"]);
    expect(await nested.stdout()).toBe("dirfile5\n");
    expect(await nested.directory("/v/deep/dir").entries()).toEqual(["f", "new"]);
    expect(await nested.rootfs().entries()).not.toContain("v/");
    await expect(nested.file("/v/own").contents()).rejects.toThrow("/v/own: cannot retrieve path from cache");
    expect(await sh(box, "ls")).toBe("own");
    expect(await published("ls")).toBe("own");
    expect(await sh(withVolume(dag, inner), "ls")).toBe("i");
  });

  test("keeps a failed command's writes, and undoes a killed one's", async () => {
    await expect(sh(box, "mkdir d; echo kept >d/a; echo kept >b; exit 128")).rejects.toThrow("exit code: 128");
    await expect(sh(box, "echo half >d/a; chmod 0 d; rm b; mkdir -p c/e; kill -9 $$")).rejects.toThrow(
      "exit code: 137",
    );
    expect(await sh(box, "ls; cat d/a b; stat -c %a d")).toBe("b\nd\nkept\nkept\n755");
  });

  test("is shared live, and a file that is still open waits for its writer", async () => {
    const writer = await hold(session, box, "exec 3>slow; echo half >&3", "echo rest >&3; cat quick");
    expect(await sh(box, "echo quick >quick; cat slow")).toBe("half");
    expect(await published("ls")).toBe("quick");
    expect(await writer.finish()).toBe("quick");
    expect(await published("cat slow")).toBe("half\nrest");
  });

  test("publishes a step's files, and not what a cancelled neighbour left half-written", async () => {
    const other = await farm.session();
    await hold(other, withVolume(other.dag, key), "exec 3>half; echo half >&3");
    const survivor = await hold(session, box, "echo whole >before", "echo whole >after");
    const isBusy = (steps) => async () => (await farm.api("{ workers { busy } }")).workers[0].busy === steps;
    await until(isBusy(2));
    await other.close();
    await until(isBusy(1));
    await survivor.finish();
    expect(await published("ls")).toBe("after\nbefore");
    expect(await sh(box, "ls")).toBe("after\nbefore");
  });

  test("does not publish what a neighbour had open when a signal killed it", async () => {
    const survivor = await hold(session, box, ":", "echo whole >after");
    const doomed = await hold(session, box, "exec 3>half; echo half >&3", "kill -9 $$");
    await expect(doomed.finish()).rejects.toThrow("exit code: 137");
    await survivor.finish();
    expect(await published("ls")).toBe("after");
  });

  test("brings changes into a folder in use, past its own writes and through no symlink", async () => {
    await sh(box, "mkdir dir gone link; echo old | tee dir/a dir/mine gone/a link/a");
    const plant = "echo mine >dir/mine; echo mine >gone/mine; rm -r link; ln -s dir link";
    const user = await hold(session, box, plant, "ls gone dir; cat dir/a dir/mine new/deep/a; stat -c %a dir");
    // A LOCKED step has a copy of its own, as a step on another worker has.
    const change = "rm -r gone; mkdir -p new/deep; chmod 700 dir; echo new | tee dir/a dir/mine new/deep/a link/b";
    await sh(withVolume(dag, key, { sharing: "LOCKED" }), change);
    await sh(box, ":");
    expect(await user.finish()).toBe("dir:\na\nmine\n\ngone:\nmine\nnew\nmine\nnew\n700");
    expect(await published("cat dir/mine; ls gone link")).toBe("new\ngone:\nmine\n\nlink:\nb");
  });

  test("gives concurrent PRIVATE steps a copy each, and keeps the last one whole", async () => {
    const own = withVolume(dag, key, { sharing: "PRIVATE" });
    await sh(own, "touch base");
    const [a, b] = await Promise.all(["a", "b"].map((name) => hold(session, own, `touch ${name}`, "echo *")));
    expect([await a.finish(), await b.finish()]).toEqual(["a base", "b base"]);
    expect(await sh(own, "echo *")).toBe("b base");
    expect(await volumesOf(farm, key)).toHaveLength(1);
  });

  test("is one folder where a step mounts it twice, even if locked", async () => {
    const twice = box.withMountedCache("/w", dag.cacheVolume(key), { sharing: "LOCKED" });
    expect(await sh(twice, "echo same >/v/f; cat /w/f")).toBe("same");
  });
});
