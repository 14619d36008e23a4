import { pairsOf, sh } from "../api/api.js";

export function describeContainerSettings({ api }) {
  it("sets, replaces, expands and removes variables", async () => {
    const container = api.dag
      .container()
      .withEnvVariable("A", "1")
      .withEnvVariable("GONE", "x")
      .withEnvVariable("RAW", "$A")
      .withEnvVariable("A", "${A}2:$A:$UNSET:$", { expand: true })
      .withEnvVariable("ODD", "é \"'\\\n=")
      .withoutEnvVariable("GONE")
      .withoutEnvVariable("NEVER");
    expect(await pairsOf(container.envVariables())).toEqual({ A: "12:1::$", RAW: "$A", ODD: "é \"'\\\n=" });
    expect([await container.envVariable("RAW"), await container.envVariable("GONE")]).toEqual(["$A", null]);
    const script = 'printf %s "$A|$ODD|${GONE-unset}"';
    expect(await sh(container.withRootfs(api.base.rootfs()), script).stdout()).toBe("12:1::$|é \"'\\\n=|unset");
  });

  it("sets and removes labels", async () => {
    const container = api.base.withLabel("a", "1").withLabel("b", "2").withLabel("a", "3").withoutLabel("b");
    expect(await pairsOf(container.labels())).toEqual({ a: "3" });
    expect([await container.label("a"), await container.label("b")]).toEqual(["3", null]);
  });

  it.each([
    ["builder", "1000 1000 1000 50 /home/builder"],
    ["1000", "1000 1000 1000 50 /home/builder"],
    ["builder:staff", "1000 50 50 /home/builder"],
    ["4321:8765", "4321 8765 8765 /"],
  ])("runs as the user %s", async (user, identity) => {
    const script = "echo $(id -u) $(id -g) $(id -G) $HOME";
    const container = api.base.withUser(user);
    expect([await container.user(), await sh(container, script).stdout()]).toEqual([user, `${identity}\n`]);
    expect(await container.withoutUser().user()).toBe("");
    expect(await sh(container.withoutUser(), script).stdout()).toBe("0 0 0 /root\n");
  });

  it("resolves a working directory from the one before, and makes it", async () => {
    const container = api.base.withEnvVariable("D", "c").withWorkdir("/a/b").withWorkdir("../$D", { expand: true });
    expect([await container.workdir(), await container.withExec(["pwd"]).stdout()]).toEqual(["/a/c", "/a/c\n"]);
    const reset = container.withoutWorkdir();
    expect([await reset.workdir(), await reset.withExec(["pwd"]).stdout()]).toEqual(["", "/\n"]);
  });

  it("clears the default arguments with the entrypoint, unless they are kept", async () => {
    const both = async (container) => [await container.entrypoint(), await container.defaultArgs()];
    const keep = { keepDefaultArgs: true };
    const echo = api.base.withEntrypoint(["echo"]).withDefaultArgs(["echo", "default"]);
    expect(await both(api.base.withEntrypoint(["echo"]))).toEqual([["echo"], []]);
    expect(await both(api.base.withEntrypoint(["echo"], keep))).toEqual([["echo"], ["sh"]]);
    expect(await both(echo.withoutEntrypoint())).toEqual([[], []]);
    expect(await both(echo.withoutEntrypoint(keep))).toEqual([[], ["echo", "default"]]);
    expect(await both(echo.withoutDefaultArgs())).toEqual([["echo"], []]);
    expect(await echo.withExec([]).stdout()).toBe("default\n");
    expect(await echo.withExec([], { useEntrypoint: true }).stdout()).toBe("echo default\n");
    expect(await echo.withExec(["given"], { useEntrypoint: true }).stdout()).toBe("given\n");
  });

  it("runs nothing for a getter or an ID", async () => {
    const doomed = api.base.withUser("builder").withExec(["false"]);
    expect([await doomed.user(), await doomed.envVariable("NONE"), await doomed.mounts()]).toEqual([
      "builder",
      null,
      [],
    ]);
    expect(await doomed.id()).toMatch(/^Container:/);
  });
}
