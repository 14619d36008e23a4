import { openRuntime } from "#runtime";
import { describeLayers } from "./layers.js";
import { LIST, parseListing } from "./listing.js";
import { Rig } from "./rig.js";

describe("a farm with both runtimes", () => {
  // The rig's own worker is native, and any other is on Docker.
  const rig = new Rig((options) => openRuntime(options.dataDir.endsWith("/first") ? "native" : "docker", options));

  describeLayers(rig, 2);

  it("gets the same files and surroundings from either", async () => {
    const docker = await rig.open("docker");
    const script = `
      mkdir -p a/b; echo x > a/b/c; ln a/b/c d; ln -s d e; mkfifo f; setfattr -n user.note -v y d; rm /etc/group
      { id -u; umask; hostname; cat /etc/hostname; grep ^Cap[EB] /proc/self/status; ls -A / /etc; } > surroundings
      ${LIST}`;
    const results = await Promise.all([rig.runtime, docker].map((on) => rig.ok(script, { on, cwd: "/work" })));
    const [ours, theirs] = await Promise.all(
      results.map(async ({ root, bytes }) => ({
        listing: parseListing(bytes),
        surroundings: await rig.read(root, "/work/surroundings"),
        entries: (await rig.entriesAdded(rig.image, root)).map((entry) => ({ ...entry, mtime: 0, mtimeNanos: 0 })),
      })),
    );
    expect(ours.entries.map(({ path }) => path)).toContain("etc/.wh.group");
    expect(ours).toEqual(theirs);
  });
});
