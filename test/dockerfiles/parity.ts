import { useWebServers } from "../sources/web-server.js";
import { scratchFolders } from "../support/folders.js";
import { describeBuilt, dockerBuild } from "./docker.js";
import { samples } from "./samples.js";

export function describeParity(api, names = Object.keys(samples(""))) {
  describe("the same files, modes, owners and settings as docker build", () => {
    const newFolder = scratchFolders();
    const serve = useWebServers();

    test.each(names)("%s", async (name) => {
      const web = await serve(({ url }, response) => response.end(`the body of ${url}`));
      const { files, prepare, dockerfile, options = {} } = samples(web.url)[name];
      const context = newFolder({ ...files, [options.dockerfile ?? "Dockerfile"]: dockerfile });
      prepare?.(context);
      const [ours, theirs] = await Promise.all([
        describeBuilt(api.dag.host().directory(context).dockerBuild(options), api.base, newFolder()),
        dockerBuild(context, newFolder(), options),
      ]);
      expect(Object.keys(theirs.files).length).toBeGreaterThan(1);
      expect(ours).toEqual(theirs);
    });
  });
}
