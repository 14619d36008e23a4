import { execFile } from "node:child_process";
import { createReadStream, existsSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { collect, readTar } from "#files";
import { digestOf } from "#pipeline";

/** The client that is packaged with the daemon. A newer one elsewhere on PATH may not be able to drive its BuildKit. */
const CLIENT = existsSync("/usr/bin/docker") ? "/usr/bin/docker" : "docker";

async function docker(scratch, ...args) {
  const env = { ...process.env, DOCKER_BUILDKIT: "1", DOCKER_CONFIG: scratch };
  return (await promisify(execFile)(CLIENT, args, { env })).stdout.trim();
}

/** The files and settings that `docker build` gives. */
export async function dockerBuild(context, scratch, { buildArgs = [], target, dockerfile = "Dockerfile" } = {}) {
  const build = ["build", "--network=host", "--file", join(context, dockerfile), context];
  build.push(
    ...buildArgs.map(({ name, value }) => `--build-arg=${name}=${value}`),
    ...(target ? ["--target", target] : []),
  );
  const archive = join(scratch, "docker.tar");
  await docker(scratch, ...build, `--output=type=tar,dest=${archive}`);
  return { files: await filesIn(archive), config: await configOf(scratch, await docker(scratch, ...build, "--quiet")) };
}

/** The same for a container. Its settings are those that Docker sees once it has loaded its export. */
export async function describeBuilt(container, tools, scratch) {
  const [image, archive] = [join(scratch, "image.tar"), join(scratch, "windrow.tar")];
  const packed = tools
    .withMountedDirectory("/seen", container.rootfs())
    .withExec(["tar", "cf", "/tar", "-C", "/seen", "."]);
  await Promise.all([container.export(image), packed.file("/tar").export(archive)]);
  const id = (await docker(scratch, "load", "--quiet", "--input", image)).split(" ").at(-1);
  return { files: await filesIn(archive), config: await configOf(scratch, id) };
}

async function configOf(scratch, image) {
  const [{ Config, Author, Architecture }] = JSON.parse(await docker(scratch, "inspect", image));
  await docker(scratch, "rmi", "--force", image).catch(() => undefined);
  // `ArgsEscaped` means something on Windows only.
  const settings = Object.entries({ ...Config, Author, Architecture, ArgsEscaped: undefined });
  return Object.fromEntries(settings.filter(([, value]) => value && Object.keys(value).length > 0));
}

/** Each path of a tar archive, with its type, mode, owner and content, and how many names it has. */
async function filesIn(archive) {
  const files = new Map();
  for await (const { entry, body } of readTar(createReadStream(archive))) {
    const { path, type, mode, uid, gid, target } = entry;
    const data = await collect(body);
    const content = target ?? (data.length > 2000 ? digestOf(data) : data.toString());
    const file =
      type === "hardlink"
        ? files.get(target)
        : { names: 0, text: `${type} ${mode.toString(8)} ${uid}:${gid} ${content}` };
    file.names++;
    if (path !== "") files.set(path, file);
  }
  return Object.fromEntries(
    Array.from(files, ([path, { names, text }]) => [path, names > 1 ? `${text} x${names}` : text]),
  );
}
