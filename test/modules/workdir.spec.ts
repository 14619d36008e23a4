import { scratchFolders } from "../support/folders.js";
import { serving } from "./lab.js";
import { useModuleFarm } from "./typescript-support.js";

const SOURCE = `
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dag, Directory, func, object } from "@dagger.io/dagger";

@object()
export class Desk {
  @func()
  async rework(given: Directory): Promise<Directory> {
    const start = [process.cwd(), readdirSync(".")];
    const paths = [await given.export("in"), await given.file("big").export("copy")];
    writeFileSync("in/big", readFileSync("copy", "utf8").toUpperCase());
    const size = await dag.currentModule().workdirFile("in/big").size();
    const escape = await dag.currentModule().workdirFile("../etc/passwd").size().catch((error) => error.message);
    writeFileSync("in/report", JSON.stringify({ start, paths, size, escape }));
    return dag.currentModule().workdir("in", { exclude: ["*.tmp"] });
  }
}`;

const folder = scratchFolders();
const farm = useModuleFarm();

it("gives a function an empty working folder to export to and to return files from", async () => {
  const config = JSON.stringify({ name: "desk", engineVersion: "v0.21.8", sdk: { source: "typescript" } });
  const { dag, ask } = await serving(farm, folder({ "dagger.json": config, "src/index.ts": SOURCE }), ".");
  const big = "text".repeat(100_000);
  const given = await dag.directory().withNewFile("big", big).withNewFile("left.tmp", "").id();
  const rework = async () => dag.loadDirectoryFromID(await ask(`{ desk { rework(given: "${given}") { id } } }`));
  for (const made of [await rework(), await rework()]) {
    expect(await made.entries()).toEqual(["big", "report"]);
    expect(await made.file("big").contents()).toBe(big.toUpperCase());
    expect(JSON.parse(await made.file("report").contents())).toEqual({
      start: ["/scratch", []],
      paths: ["/scratch/in", "/scratch/copy"],
      size: big.length,
      escape: expect.stringContaining("escapes workdir"),
    });
  }
});
