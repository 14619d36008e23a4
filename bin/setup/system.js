import { fileURLToPath } from "node:url";
import { missingPackages } from "./needs.js";
import { findProgram, run, SetupError, succeeds } from "./run.js";

const INSTALLER = fileURLToPath(new URL("apt-install.sh", import.meta.url));

export function installSystemPackages(forTests) {
  if (process.platform !== "linux") {
    if (findProgram("redis-server") || process.env.WINDROW_REDIS_URL) return;
    throw new SetupError("redis-server is missing. Install it with:\n\n  brew install redis\n");
  }
  installPackages(missingPackages(forTests));
}

export function installPackages(missing) {
  if (missing.length === 0) return;
  const list = missing.join(" ");
  if (!findProgram("apt-get")) {
    // Which of them matter depends on what is run, and each part names what it lacks.
    console.error(`setup: this is not Debian or Ubuntu. Install your system's equivalents of: ${list}`);
    return;
  }
  const isRoot = process.getuid() === 0;
  if (!isRoot && !succeeds("sudo", "-n", "true")) {
    const command = `sudo sh -c 'apt-get update && apt-get install -y ${list}'`;
    throw new SetupError(`these system packages are missing: ${list}\nInstall them with:\n\n  ${command}\n`);
  }
  run(`installing ${list}`, [...(isRoot ? [] : ["sudo", "-n"]), "sh", INSTALLER, ...missing]);
  if (!isRoot && missing.includes("docker.io")) {
    console.error(
      "setup: Docker is installed but not running. Either run Windrow as root, which starts a private daemon, or run\n" +
        '\n  sudo systemctl start docker && sudo usermod -aG docker "$USER"\n\nand log in again.',
    );
  }
}
