import { once } from "node:events";
import { createServer } from "node:http";
import { useApi } from "../api/api.js";
import { scratchFolders } from "../support/folders.js";
import { describeBuilt, dockerBuild } from "./docker.js";
import { samples } from "./samples.js";

const api = useApi();
const newFolder = scratchFolders();
const server = createServer(({ url }, response) => response.end(`the body of ${url}`));
beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
afterAll(() => server.close().closeAllConnections());

test.each(Object.keys(samples("")))("the same files, modes, owners and settings as docker build: %s", async (name) => {
  const { files, prepare, dockerfile, options = {} } = samples(`http://127.0.0.1:${server.address().port}`)[name];
  const context = newFolder({ ...files, [options.dockerfile ?? "Dockerfile"]: dockerfile });
  prepare?.(context);
  const [ours, theirs] = await Promise.all([
    describeBuilt(api.dag.host().directory(context).dockerBuild(options), api.base, newFolder()),
    dockerBuild(context, newFolder(), options),
  ]);
  expect(Object.keys(theirs.files).length).toBeGreaterThan(2);
  expect(ours).toEqual(theirs);
});
