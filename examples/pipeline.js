// Builds and tests a Node project with Dagger's own SDK. Nothing in it is particular to Windrow:
//
//   windrow run -- node examples/pipeline.js [PROJECT_FOLDER] [NODE_IMAGE]
import { fileURLToPath } from "node:url";
import { connection, dag } from "@dagger.io/dagger";

const [project = fileURLToPath(new URL("durations", import.meta.url)), image = "node:22-alpine"] =
  process.argv.slice(2);

await connection(async () => {
  const source = dag.host().directory(project, { exclude: ["dist", "node_modules"] });
  const node = dag.container().from(image).withWorkdir("/app");

  // Each stage is given only the files that it reads, so a change to a test does not build the project again.
  const build = node.withDirectory("/app", source, { exclude: ["test"] }).withExec(["node", "scripts/build.js"]);
  console.log((await build.stdout()).trim());

  const built = node
    .withDirectory("/app", source, { include: ["package.json", "test"] })
    .withDirectory("/app/dist", build.directory("dist"));
  const suites = await source.directory("test").entries();
  const reports = await Promise.all(
    suites.map((suite) => built.withExec(["node", "--test", "--test-reporter=tap", `test/${suite}`]).stdout()),
  );
  suites.forEach((suite, index) => console.log(`${suite}: ${/^# pass (\d+)/m.exec(reports[index])[1]} passed`));
});
