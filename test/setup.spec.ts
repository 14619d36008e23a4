import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

let bin;
beforeEach(() => (bin = mkdtempSync(join(tmpdir(), "windrow-setup-"))));
afterEach(() => rmSync(bin, { recursive: true }));

/** Runs the system part of the set-up as an ordinary user whose PATH holds only these shell scripts. */
function setUpWith(scripts) {
  for (const [name, text] of Object.entries(scripts))
    writeFileSync(join(bin, name), `#!/bin/sh\n${text}\n`, { mode: 0o755 });
  const source = `
    process.getuid = () => 1000;
    (await import("./bin/setup/system.js")).installSystemPackages();`;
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
