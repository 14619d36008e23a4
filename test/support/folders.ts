import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

/** Call it at a spec's top level. The function that it returns makes folders, which are removed after the spec. */
export function scratchFolders() {
  const top = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "windrow-spec-")));
  fs.chmodSync(top, 0o777);
  afterAll(() => {
    unlock(top);
    fs.rmSync(top, { recursive: true, force: true });
  });
  return (files = {}) => {
    const folder = fs.mkdtempSync(join(top, "folder-"));
    writeFiles(folder, files);
    return folder;
  };
}

/** A path that ends in a slash is a folder, and contents that begin with `-> ` are a symlink's target. */
export function writeFiles(folder, files) {
  for (const [path, contents] of Object.entries(files)) {
    const file = join(folder, path);
    fs.mkdirSync(path.endsWith("/") ? file : dirname(file), { recursive: true });
    if (typeof contents === "string" && contents.startsWith("-> ")) fs.symlinkSync(contents.slice(3), file);
    else if (!path.endsWith("/")) fs.writeFileSync(file, contents);
  }
}

/** The inverse of `writeFiles`. Only empty folders are named. */
export function readFiles(folder, prefix = "") {
  const entries = fs.readdirSync(folder, { withFileTypes: true });
  const files = entries.length === 0 && prefix ? { [prefix]: "" } : {};
  for (const entry of entries) {
    const [file, path] = [join(folder, entry.name), prefix + entry.name];
    if (entry.isDirectory()) Object.assign(files, readFiles(file, `${path}/`));
    else files[path] = entry.isSymbolicLink() ? `-> ${fs.readlinkSync(file)}` : fs.readFileSync(file, "utf8");
  }
  return files;
}

/** Permissions do not hold root back, so root does this as nobody. */
export async function asOrdinaryUser(work) {
  if (process.geteuid() !== 0) return work();
  process.seteuid(65_534);
  try {
    return await work();
  } finally {
    process.seteuid(0);
  }
}

function unlock(folder) {
  if (process.geteuid() === 0) return;
  fs.chmodSync(folder, 0o700);
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory() && !entry.name.includes("\ufffd")) unlock(join(folder, entry.name));
  }
}
