import type { Chunks } from "#files";
import { type Digest, InfrastructureError } from "#pipeline";
import { withBackoff } from "./backoff.js";
import type { Descriptor } from "./documents.js";
import type { Repository } from "./repository.js";
import { headerOf, type Response } from "./response.js";
import { locationOf } from "./transport.js";

export async function hasBlob(repository: Repository, digest: Digest): Promise<boolean> {
  const response = await repository.send(repository.urlOf(`blobs/${digest}`), { method: "HEAD" });
  return (await expect(repository, response, 200, 404)) === 200;
}

/** Asks the registry to share a blob that another of its repositories has. It is free to decline. */
export async function mountBlob(repository: Repository, digest: Digest, from: string): Promise<boolean> {
  const url = repository.urlOf(`blobs/uploads/?${String(new URLSearchParams({ mount: digest, from }))}`);
  const response = await repository.send(url, { method: "POST" }, from);
  await response.body.dump();
  return response.statusCode === 201;
}

/** `open` is called again for each attempt. */
export async function uploadBlob(
  repository: Repository,
  { digest, size }: Pick<Descriptor, "digest" | "size">,
  open: () => Chunks,
): Promise<void> {
  const attempt = async (): Promise<Response> => {
    const opened = await repository.send(repository.urlOf("blobs/uploads/"), { method: "POST" });
    await expect(repository, opened, 200, 201, 202);
    const url = locationOf(opened);
    // The query may be signed, so its spelling is left alone.
    url.search += `${url.search ? "&" : ""}digest=${encodeURIComponent(digest)}`;
    const headers = { "content-type": "application/octet-stream", "content-length": String(size) };
    return repository.send(url, { method: "PUT", headers, body: open });
  };
  await expect(repository, await withBackoff(attempt, repository.setup.signal), 200, 201, 202, 204);
}

/** `name` is a tag, or the manifest's digest. */
export async function putManifest(
  repository: Repository,
  name: string,
  { mediaType, digest, bytes }: Descriptor & { readonly bytes: Buffer },
): Promise<void> {
  const headers = { "content-type": mediaType };
  const put = (): Promise<Response> =>
    repository.send(repository.urlOf(`manifests/${name}`), { method: "PUT", headers, body: bytes });
  // Docker's registry loses sight of a blob for a moment while another client pushes the same one.
  const response = await withBackoff(put, repository.setup.signal, (status) => status === 400);
  await expect(repository, response, 200, 201, 202, 204);
  const stored = headerOf(response, "docker-content-digest") ?? digest;
  if (stored !== digest) throw new InfrastructureError(`the registry changed the manifest ${digest} into ${stored}`);
}

async function expect(repository: Repository, response: Response, ...statuses: number[]): Promise<number> {
  if (!statuses.includes(response.statusCode)) throw await repository.failure(response);
  await response.body.dump();
  return response.statusCode;
}
