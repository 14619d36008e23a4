import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { jest } from "@jest/globals";
import { hostPlatform } from "#pipeline";
import { inspectHost, type OciRuntimeName, runnablePlatforms } from "./host.js";

afterEach(() => jest.restoreAllMocks());

describe("the machine", () => {
  it("is refused without root", () => {
    jest.spyOn(process, "geteuid").mockReturnValue(1000);
    expect(() => inspectHost(["crun"])).toThrow("needs root");
  });

  it("is refused without a tool, with the command that installs it", () => {
    jest.spyOn(process, "geteuid").mockReturnValue(0);
    const wanted = ["absent-runtime" as OciRuntimeName];
    expect(() => inspectHost(wanted)).toThrow("cannot find absent-runtime: run apt-get install absent-runtime");
  });

  it("offers the platforms whose emulators work inside a container", () => {
    const folder = mkdtempSync(join(tmpdir(), "windrow-binfmt-"));
    const register = (name: string, state: string, flags: string) =>
      writeFileSync(join(folder, name), `${state}\ninterpreter /usr/bin/${name}\nflags: ${flags}\noffset 0\n`);
    register("qemu-riscv64", "enabled", "POCF");
    register("qemu-s390x", "enabled", "OC");
    register("qemu-ppc64le", "disabled", "F");
    register("python3", "enabled", "F");
    expect(runnablePlatforms(folder)).toEqual([hostPlatform(), "linux/riscv64"]);
    rmSync(folder, { recursive: true });
    expect(runnablePlatforms(folder)).toEqual([hostPlatform()]);
  });
});
