// Tests a Node project against a real Redis, which runs as a service. Nothing in it is particular to Windrow:
//
//   windrow run -- node examples/redis.js [NODE_IMAGE] [REDIS_IMAGE]
import { fileURLToPath } from "node:url";
import { connection, dag } from "@dagger.io/dagger";

const [nodeImage = "node:22-alpine", redisImage = "redis:7-alpine"] = process.argv.slice(2);

await connection(async () => {
  // The exposed port makes the tests wait until Redis takes connections.
  const redis = dag.container().from(redisImage).withExposedPort(6379).asService();

  const source = dag.host().directory(fileURLToPath(new URL("scores", import.meta.url)));
  const app = dag
    .container()
    .from(nodeImage)
    .withDirectory("/app", source)
    .withWorkdir("/app")
    .withServiceBinding("db", redis)
    .withEnvVariable("REDIS_URL", "redis://db:6379");

  // All suites share one Redis. If all of them are cached, it is not started.
  const test = async (suite) => {
    const report = await app.withExec(["node", "--test", "--test-reporter=tap", `test/${suite}`]).stdout();
    return `${suite}: ${/^# pass (\d+)/m.exec(report)[1]} passed`;
  };
  const suites = await source.directory("test").entries();
  console.log((await Promise.all(suites.map(test))).join("\n"));
});
