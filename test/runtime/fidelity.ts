import { directoryMember, fileMember } from "#devkit";
import type { Snapshot } from "#pipeline";
import type { Runtime } from "#runtime";
import { LIST, parseListing } from "./listing.js";
import type { Rig, Step } from "./rig.js";

/** cap_net_raw, permitted and effective. */
const CAPABILITY = "0x0100000200200000000000000000000000000000";

const MAKE = `
  mkdir -p empty deep/er/still to-file/inside renamed/inside emptied/old sticky
  for name in deleted also-deleted to-folder to-file/inside/x renamed/inside/x emptied/old/x same-size; do
    echo $name > $name
  done
  echo linked > link-a; ln link-a link-b; ln link-a deep/link-c
  ln -s ../nowhere dangling; ln -s ${"t".repeat(200)} long-target; chown -h 7:8 dangling
  echo x > owned; chown 3000000:50 owned; chown 1000:1000 deep/er
  echo x > setuid; chmod 6755 setuid; chmod 1777 sticky; touch closed; chmod 0 closed
  echo x > marked; setfattr -n user.binary -v 0x000aff marked; setfattr -n user.note -v folder deep
  echo x > capable; setfattr -n security.capability -v ${CAPABILITY} capable
  echo x > unmarked; setfattr -n user.note -v soon-gone unmarked
  mkfifo fifo
  mkdir ${"d".repeat(200)}; echo long > ${"d".repeat(200)}/é${"f".repeat(253)}
  echo text > 'héllo 世界 🌾'; echo bytes > "$(printf 'not\\377\\376utf8')"; echo dash > ./--help
  touch -d @1000000000 same-size
`;

const CHANGE = `
  rm deleted also-deleted
  rm to-folder; mkdir to-folder; echo in > to-folder/in
  rm -r to-file; echo now-a-file > to-file
  mv renamed new-name
  rm -r emptied; mkdir emptied; echo new > emptied/new
  echo SAME-SIZE > same-size; touch -d @1000000000 same-size
  setfattr -x user.note unmarked; chmod 700 deep/er; ln owned owned-too
  mv "$(printf 'not\\377\\376utf8')" "$(printf 'still\\377')"
`;

const CHANGE_BACK = "rm to-file; mkdir to-file; rm -r to-folder; ln -s empty to-folder; rm link-b";

export function describeFidelity(rig: Rig) {
  describe("what a step leaves behind", () => {
    let other: Runtime;
    beforeAll(async () => void (other = await rig.open("fidelity")));
    afterAll(() => rig.close(other));

    it.each(["root", "mount"])("is what the next step finds in its %s, on another worker", async (place) => {
      let snapshot: Snapshot = place === "root" ? rig.image : [];
      const run = async (script: string, on: Runtime) => {
        const step: Step =
          place === "root"
            ? { root: snapshot }
            : { mounts: [{ kind: "directory", target: "/work", snapshot, readOnly: false }] };
        const result = await rig.ok(script, { ...step, on, cwd: "/work" });
        return { listing: parseListing(result.bytes), after: place === "root" ? result.root : result.mounts["/work"] };
      };
      const list = `${LIST} find . -exec stat -c 'time %y %n' {} +`;
      for (const script of [MAKE, CHANGE, CHANGE_BACK]) {
        const left = await run(`${script}\n${list}`, rig.runtime);
        expect(left.listing).toContain(`# file: capable security.capability=${CAPABILITY}`);
        expect(left.listing).toContain("./link-a 81a4 0:0 = ./deep/link-c");
        snapshot = left.after;
        expect(await run(list, other)).toEqual(left);
      }
    });

    it("keeps times to the nanosecond", async () => {
      const time = { mtime: 1_234_567_890, mtimeNanos: 123_456_789 };
      const small = await rig.add(rig.image, [directoryMember("d", time), fileMember("d/f", "x", time)]);
      const large = await rig.add(small, [fileMember("large", Buffer.alloc(8 << 20))]);
      for (const root of [small, large]) {
        const result = await rig.ok("chmod 700 /d /d/f", { root, on: other });
        expect((await rig.entriesAdded(root, result.root)).slice(-2)).toMatchObject([time, time]);
      }
    });

    it("keeps the owner and mode of the root folder", async () => {
      const { root } = await rig.ok("chown 1000:50 /; chmod 775 /");
      expect(await rig.ok("stat -c '%u:%g %a' /", { root, on: other })).toMatchObject({
        stdout: "1000:50 775\n",
        root,
      });
    });

    it("is no layer if it only read, and nothing but its own files if it wrote", async () => {
      const { root } = await rig.ok("mkdir /made; echo 1 > /made/first");
      expect((await rig.ok("cat /made/first /etc/passwd", { root })).root).toEqual(root);
      const next = await rig.ok("echo 2 > /etc/second", { root });
      expect(await rig.pathsAdded(root, next.root)).toEqual(["etc", "etc/second"]);
    });

    it("has no folders that only the runtime needed", async () => {
      const root = await rig.add(
        rig.image,
        ["dev", "etc", "proc", "sys"].map((name) => fileMember(`.wh.${name}`, "")),
      );
      expect(await rig.pathsAdded(root, (await rig.ok("touch /only", { root })).root)).toEqual(["only"]);
    });
  });
}
