import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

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

test("an old Go gets a message that names the version, and stops nothing else", () => {
  const project = join(bin, "project");
  for (const name of ["go", "python"]) mkdirSync(join(project, "test/clients", name), { recursive: true });
  writeFileSync(join(project, "test/clients/go/go.mod"), "module m\n\ngo 1.26.1\n");
  const fetch = (version) =>
    setUpWith(
      { go: `echo go${version}`, python3: "exit 1" },
      `const { fetchSdks } = await import("./bin/setup/sdks.js"); process.chdir(${JSON.stringify(project)}); fetchSdks();`,
    );
  expect(fetch("1.9.4")).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/Python 3.11[^]*Go 1.26.1 or later/),
  });
  expect(fetch("1.26.8").stderr).toContain("building a program with the Go client");
  expect(fetch("1.26.8").stderr).not.toContain("Go client");
});
