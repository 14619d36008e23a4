import { execFile } from "node:child_process";
import { createReadStream } from "node:fs";
import { promisify } from "node:util";
import { buildLayer, fileMember } from "#devkit";
import { collect, readTar, writeTar } from "#files";
import { MEDIA_TYPES } from "#images";
import { digestOf, hostPlatform } from "#pipeline";

export const REGISTRY = process.env.WINDROW_TEST_REGISTRY;

export const run = async (program, ...args) => (await promisify(execFile)(program, args)).stdout;

export const skopeo = (...args) => run("skopeo", "--insecure-policy", ...args);

/** An image whose one layer has the file `mark`. */
export async function marked(text, more = {}, compression?) {
  return {
    platform: hostPlatform(),
    config: {},
    layers: [await buildLayer([fileMember("mark", text)], compression)],
    ...more,
  };
}

/** The files of a tar archive, by path. */
export async function filesOf(chunks) {
  const files = new Map();
  for await (const { entry, body } of readTar(chunks))
    if (entry.type === "file") files.set(entry.path, await collect(body));
  return files;
}

export const tarOf = (files, ...more) =>
  collect(writeTar([...Array.from(files, ([path, bytes]) => fileMember(path, bytes)), ...more]));

export const blobPath = (digest) => `blobs/${digest.replace(":", "/")}`;

/** An exported archive. `top` is what its index points to. */
export async function readArchive(path) {
  const files = await filesOf(createReadStream(path));
  const blob = ({ digest }) => files.get(blobPath(digest));
  const json = (descriptor) => JSON.parse(blob(descriptor));
  const [descriptor] = JSON.parse(files.get("index.json")).manifests;
  return { files, blob, json, descriptor, top: json(descriptor) };
}

/** What the test registry has under a name. */
export async function readPublished(address) {
  const [, repository, name] = /^[^/]+\/([^:@]+).*?(sha256:\w+|[^:]+)$/.exec(address);
  const accept = Object.values(MEDIA_TYPES).flatMap(({ index, manifest }) => [index, manifest]);
  const get = (path) => fetch(`http://${REGISTRY}/v2/${repository}/${path}`, { headers: { accept: accept.join() } });
  const blob = async ({ digest }) => Buffer.from(await (await get(`blobs/${digest}`)).arrayBuffer());
  const top = await (await get(`manifests/${name}`)).json();
  return { top, blob, config: top.config && JSON.parse(await blob(top.config)) };
}

/** Builds an OCI layout by hand. Each function gives a descriptor. */
export function newLayout() {
  const files = new Map([["oci-layout", '{"imageLayoutVersion":"1.0.0"}']]);
  const add = (mediaType, content) => {
    const bytes = Buffer.isBuffer(content) ? content : Buffer.from(JSON.stringify(content));
    files.set(blobPath(digestOf(bytes)), bytes);
    return { mediaType, digest: digestOf(bytes), size: bytes.length };
  };
  const { oci } = MEDIA_TYPES;
  return {
    files,
    image({ platform, config, layers }, more = {}) {
      const [os, architecture] = platform.split("/");
      const rootfs = { type: "layers", diff_ids: layers.map(({ diffId }) => diffId) };
      const manifest = {
        schemaVersion: 2,
        config: add(oci.config, { os, architecture, config, rootfs, ...more }),
        layers: layers.map(({ compression, bytes }) => add(oci[compression], bytes)),
      };
      return { ...add(oci.manifest, manifest), platform: { os, architecture } };
    },
    index: (...manifests) => add(oci.index, { schemaVersion: 2, manifests }),
    finish: (...manifests) => files.set("index.json", JSON.stringify({ schemaVersion: 2, manifests })),
  };
}

export const tagged = (descriptor, tag) => ({
  ...descriptor,
  annotations: { "org.opencontainers.image.ref.name": tag },
});
