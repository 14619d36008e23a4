// Has gofmt and go vet check the Go code that we ship. It finds the client where the set-up has compiled it.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { goOptions } from "./go-image.js";

process.chdir(fileURLToPath(new URL("../..", import.meta.url)));

const root = execFileSync("go", ["env", "GOROOT"], { ...goOptions(), encoding: "utf8" }).trim();
const unformatted = execFileSync(`${root}/bin/gofmt`, ["-l", "libs/golang", "examples"], { encoding: "utf8" });
if (unformatted) {
  console.error(`gofmt would change:\n${unformatted}`);
  process.exitCode = 1;
}
execFileSync("go", ["vet", "./..."], { ...goOptions(), stdio: "inherit" });
