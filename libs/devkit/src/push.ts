import { MEDIA_TYPES } from "#images";
import { type Digest, digestOf, InfrastructureError, InputError } from "#pipeline";
import type { LocalImage } from "./images.js";

export type ImageFormat = keyof typeof MEDIA_TYPES;

interface Descriptor {
  readonly mediaType: string;
  readonly digest: Digest;
  readonly size: number;
}

/** Pushes to `reference`, which is `HOST:PORT/repository:tag` on a local registry. Returns the manifest's digest. */
export async function pushImage(reference: string, image: LocalImage, format: ImageFormat = "oci"): Promise<Digest> {
  const { repository, tag } = targetOf(reference);
  return (await putImage(repository, image, format, tag)).digest;
}

/** Pushes one image for each platform, and an index of them. Returns the index's digest. */
export async function pushIndex(
  reference: string,
  images: readonly LocalImage[],
  format: ImageFormat = "oci",
): Promise<Digest> {
  const { repository, tag } = targetOf(reference);
  const manifests = [];
  for (const image of images) {
    manifests.push({ ...(await putImage(repository, image, format)), platform: platformOf(image) });
  }
  return (await putManifest(repository, MEDIA_TYPES[format].index, { manifests }, tag)).digest;
}

function targetOf(reference: string): { repository: string; tag: string } {
  const [, host, name, tag = "latest"] = /^([^/]+)\/([^:]+)(?::(.+))?$/.exec(reference) ?? [];
  if (name === undefined) throw new InputError(`${reference} is not of the form HOST:PORT/repository:tag`);
  return { repository: `http://${host}/v2/${name}`, tag };
}

function platformOf(image: LocalImage): Record<string, string | undefined> {
  const [os, architecture, variant] = image.platform.split("/");
  return { os, architecture, variant };
}

async function putImage(repository: string, image: LocalImage, format: ImageFormat, tag?: string): Promise<Descriptor> {
  const types = MEDIA_TYPES[format];
  const rootfs = { type: "layers", diff_ids: image.layers.map(({ diffId }) => diffId) };
  const configuration = Buffer.from(JSON.stringify({ ...platformOf(image), config: image.config, rootfs }));
  const [config, ...layers] = await Promise.all([
    putBlob(repository, types.config, configuration),
    ...image.layers.map(({ compression, bytes }) => putBlob(repository, types[compression], bytes)),
  ]);
  return putManifest(repository, types.manifest, { config, layers }, tag);
}

async function putManifest(repository: string, mediaType: string, members: object, tag?: string): Promise<Descriptor> {
  const body = Buffer.from(JSON.stringify({ schemaVersion: 2, mediaType, ...members }));
  const digest = digestOf(body);
  await send(`${repository}/manifests/${tag ?? digest}`, {
    method: "PUT",
    headers: { "content-type": mediaType },
    body,
  });
  return { mediaType, digest, size: body.length };
}

async function putBlob(repository: string, mediaType: string, body: Buffer): Promise<Descriptor> {
  const digest = digestOf(body);
  // The registry rewrites a blob's link in place, so a second upload would disturb those who are pulling it.
  if (!(await fetch(`${repository}/blobs/${digest}`, { method: "HEAD" })).ok) {
    const opened = await send(`${repository}/blobs/uploads/`, { method: "POST" });
    const upload = new URL(opened.get("location") ?? "", repository);
    upload.searchParams.set("digest", digest);
    await send(upload.href, { method: "PUT", headers: { "content-type": "application/octet-stream" }, body });
  }
  return { mediaType, digest, size: body.length };
}

async function send(url: string, request: RequestInit): Promise<Headers> {
  const response = await fetch(url, request);
  const text = await response.text();
  if (!response.ok) throw new InfrastructureError(`${request.method} ${url} gave status ${response.status}: ${text}`);
  return response.headers;
}
