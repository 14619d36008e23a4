import { collect } from "#files";
import { type Bytes, InputError } from "#pipeline";
import { type Folder, lookup, type Snapshots } from "#snapshot";
import { type Descriptor, LARGEST_DOCUMENT } from "./documents.js";
import { blobPath } from "./write-archive.js";

/** The files of an image archive. They are a tree in the store, so no name or link can lead anywhere else. */
export class ArchiveFiles {
  constructor(
    private readonly snapshots: Snapshots,
    private readonly root: Folder,
  ) {}

  find(path: string): Bytes | undefined {
    const { node } = lookup(this.root, path);
    return node?.type === "file" ? node.bytes : undefined;
  }

  /** A file that is named by a digest has to match it. */
  file(path: string): Bytes {
    const bytes = this.find(path);
    if (!bytes) throw new InputError(`it lacks the file ${JSON.stringify(path)}`);
    const [, hex] = /^(?:blobs\/sha256\/|sha256:|(?=.*\.json$))([0-9a-f]{64})(?:\.json)?$/.exec(path) ?? [];
    if (hex && bytes.digest !== `sha256:${hex}`) throw new InputError(`its file ${path} does not match that digest`);
    return bytes;
  }

  has({ digest }: Descriptor): boolean {
    return this.find(blobPath(digest)) !== undefined;
  }

  blob({ digest }: Descriptor): Bytes {
    return this.file(blobPath(digest));
  }

  async document(bytes: Bytes): Promise<Buffer> {
    if (bytes.size > LARGEST_DOCUMENT) throw new InputError(`it has a document of more than ${LARGEST_DOCUMENT} bytes`);
    return collect(this.snapshots.read(bytes));
  }

  async head(bytes: Bytes): Promise<Buffer> {
    let head = Buffer.alloc(0);
    for await (const chunk of this.snapshots.read(bytes)) {
      if ((head = Buffer.concat([head, chunk.subarray(0, 4)])).length >= 4) break;
    }
    return head;
  }
}
