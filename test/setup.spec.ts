import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { writeFiles } from "./support/folders.js";

let bin;
beforeEach(() => (bin = mkdtempSync(join(tmpdir(), "windrow-setup-"))));
afterEach(() => rmSync(bin, { recursive: true }));

/** Runs a part of the set-up as an ordinary user whose PATH holds only these shell scripts. */
function setUpWith(scripts, part = '(await import("./bin/setup/system.js")).installSystemPackages();') {
  for (const [name, text] of Object.entries(scripts))
    writeFileSync(join(bin, name), `#!/bin/sh\n${text}\n`, { mode: 0o755 });
  const source = `
    process.getuid = () => 1000;
    ${part}`;
  return spawnSync(process.execPath, ["--input-type=module", "-e", source], { env: { PATH: bin }, encoding: "utf8" });
}

test("without the right to install, it prints the one command that does", () => {
  const { status, stderr } = setUpWith({ "apt-get": "exit 1", sudo: "exit 1" });
  expect(status).toBe(1);
  expect(stderr).toMatch(/sudo sh -c 'apt-get update && apt-get install -y redis-server .*busybox-static.*'/);
});

test("with passwordless sudo it installs what is missing, and only that", () => {
  const { status, stderr } = setUpWith({ "apt-get": "", sudo: 'echo "sudo $*"', dockerd: "", "redis-server": "" });
  expect(status).toBe(0);
  const packages = /^sudo -n sh .*apt-install.sh (.*)$/m.exec(stderr)[1].split(" ");
  expect(packages).toContain("docker-registry");
  expect(packages).not.toContain("docker.io");
  expect(packages).not.toContain("redis-server");
});

/** Fetches the clients for a project in `bin`, which needs Go 1.26.1. */
function fetchSdksWith(scripts) {
  const project = join(bin, "project");
  for (const name of ["go", "python"]) mkdirSync(join(project, "test/clients", name), { recursive: true });
  writeFileSync(join(project, "test/clients/go/go.mod"), "module m\n\ngo 1.26.1\n");
  const part = `const { fetchSdks } = await import("./bin/setup/sdks.js"); process.chdir(${JSON.stringify(project)}); fetchSdks();`;
  return setUpWith({ python3: "exit 1", ...scripts }, part);
}

const oldGo = (download) =>
  `case $1 in version) echo go version go1.9.4;; env) echo linux; echo arm64;; mod) ${download};; esac`;

test("toolchains that cannot be had get a message that names the version, and stop nothing else", () => {
  expect(fetchSdksWith({ go: oldGo(`echo '{"Error": "no proxy"}'; exit 1`) })).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/Python 3.11[^]*Go 1.26.1 or later.*no proxy/),
  });
});

test("a Go that is recent enough builds the client, once", () => {
  const fetch = () => fetchSdksWith({ go: 'echo go version go1.26.8 "$1"' }).stderr;
  expect(fetch()).toContain("go1.26.8 build");
  expect(fetch()).not.toContain("Go client");
});

test("an old Go fetches the toolchain that builds the client", () => {
  const module = join(bin, "golang.org/toolchain@v0.0.1-go1.26.1.linux-arm64");
  writeFiles(module, { "bin/go": '#!/bin/sh\necho go version go1.26.1 "$1"', "src/_go.mod": "module std" });
  const { stderr } = fetchSdksWith({ go: oldGo(`echo '{"Dir": "${bin}/'$4'"}'`) });
  expect(stderr).toContain("go1.26.1 build");
  expect(readFileSync(join(bin, "project/.sdks/go/toolchain/src/go.mod"), "utf8")).toBe("module std");
});

test("where python3 is old, a versioned package is installed and used", () => {
  const { stderr } = fetchSdksWith({
    "apt-get": "",
    "apt-cache": "echo python3.10-venv; echo python3.12-venv",
    sudo: `case "$*" in *python3.12-venv) : >${bin}/installed;; esac`,
    "python3.12": `test -e ${bin}/installed && echo "python3.12 $*"`,
  });
  expect(stderr).toContain("python3.12 -m venv");
});
