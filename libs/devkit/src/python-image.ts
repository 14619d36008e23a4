import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { readdir, readFile, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { runProgram } from "#local";
import { ancestorsOf, busyboxImage, type LocalImage } from "./images.js";
import { buildLayer, directoryMember, fileMember, symlinkMember } from "./layer.js";
import { PYTHON_WHEELS } from "./python-index.js";

const FACTS = `import json, os, sys, sysconfig
print(json.dumps([os.path.realpath(sys.executable), sysconfig.get_path("stdlib")]))`;

const UNUSED =
  /^(__pycache__|config-.*|dist-packages|ensurepip|idlelib|lib2to3|pydoc_data|site-packages|sitecustomize\.py|tests?|tkinter|turtledemo|_test.*|_tkinter.*)$/;

/** Wheels and uv expect these beside the C library, whether or not Python itself loads them. */
const USUAL_LIBRARIES = ["libdl.so.2", "libgcc_s.so.1", "libpthread.so.0", "librt.so.1", "libutil.so.1"];

/** The busybox image with pip and the Python that set-up has fetched packages for. Like the official one, it has no bytecode. */
export async function pythonImage(): Promise<LocalImage> {
  const { stdout } = await promisify(execFile)(join(PYTHON_WHEELS, "../bin/python"), ["-c", FACTS]);
  const [program, standard] = JSON.parse(stdout) as [string, string];
  const modules = await filesIn(standard);
  const loaded = await runProgram("ldd", program, ...modules.filter((path) => path.endsWith(".so")));
  const libraries = loaded.match(/(?<=\s)\/\S+(?= \(0x)/g) ?? [];
  const beside = libraries.flatMap((path) => (path.endsWith("/libc.so.6") ? dirname(path) : []));
  const usual = beside.flatMap((folder) => USUAL_LIBRARIES.map((name) => join(folder, name))).filter(existsSync);
  const pip = (await readdir(PYTHON_WHEELS)).find((name) => name.startsWith("pip-")) ?? "pip";

  const files = [fileMember("opt/pip.zip", await readFile(join(PYTHON_WHEELS, pip)))];
  for (const path of new Set([program, ...modules, ...libraries, ...usual])) {
    files.push(fileMember(path.slice(1), await readFile(path), { mode: 0o755 }));
  }
  if (program !== "/bin/python3") files.push(symlinkMember("bin/python3", program));
  const folders = [...new Set(files.flatMap(({ entry }) => ancestorsOf(entry.path)))].sort();
  const [base, layer] = await Promise.all([
    busyboxImage(),
    buildLayer([...folders.map((path) => directoryMember(path)), ...files]),
  ]);
  const Env = [...(base.config.Env as string[]), "PYTHONPATH=/opt/pip.zip"];
  return { ...base, config: { Env, Cmd: ["python3"] }, layers: [...base.layers, layer] };
}

async function filesIn(folder: string): Promise<string[]> {
  const paths = (await readdir(folder)).filter((name) => !UNUSED.test(name)).map((name) => join(folder, name));
  const found = paths
    .filter(existsSync)
    .map(async (path) => ((await stat(path)).isDirectory() ? filesIn(path) : [path]));
  return (await Promise.all(found)).flat().sort();
}
