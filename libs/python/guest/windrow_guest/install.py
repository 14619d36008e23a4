"""Makes the environment: the SDK, and the packages that the working folder's files ask for."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

VENV = Path("/opt/windrow-venv")

# The module itself and its copy of the SDK, as a requirements.lock names them.
NOT_FROM_AN_INDEX = re.compile(
    r"^(dagger[-_.]io\b|(-e\s+)?(file:)?(\.|(\./)?sdk(/codegen)?)/?(?=\s|$))(.*\\\n)*.*", re.MULTILINE
)


def uv(*args: str) -> "subprocess.CompletedProcess[str]":
    command = ["uv", "--quiet", "--no-python-downloads", *args]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def output_of(result: "subprocess.CompletedProcess[str]") -> str:
    if result.returncode != 0:
        sys.exit(result.stderr.strip())
    return result.stdout


def exported(*options: str) -> str:
    return output_of(uv("export", "--frozen", "--no-dev", "--no-emit-project", "--python", sys.executable, *options))


def install(sdk: str, pins: str) -> "subprocess.CompletedProcess[str]":
    Path("locked.txt").write_text(pins, encoding="utf-8")
    Path("sdk.txt").write_text(sdk, encoding="utf-8")
    wanted = ["--requirement", "pyproject.toml", "--requirement", "locked.txt", "--override", "sdk.txt", sdk]
    return uv("pip", "install", "--python", str(VENV), "--link-mode", "copy", *wanted)


def install_locked(sdk: str) -> None:
    if not Path("uv.lock").exists():
        lock = Path("requirements.lock")
        output_of(install(sdk, NOT_FROM_AN_INDEX.sub("", lock.read_text("utf-8-sig")) if lock.exists() else ""))
        return
    result = install(sdk, exported("--no-emit-package", "dagger-io"))
    if result.returncode != 0 and "No solution found" in result.stderr:
        # The lock may have been made for an older SDK. What the module itself needs stays as it is locked.
        first, result = result, install(sdk, exported("--prune", "dagger-io"))
        if result.returncode == 0:
            print(f"uv.lock is not followed for what only {sdk} needs:\n{first.stderr}", file=sys.stderr)
    output_of(result)


def main(sdk: str) -> None:
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.exit(f"modules need Python 3.10 or later, and the image has {sys.version.split()[0]}")
    output_of(uv("venv", "--no-project", "--python", sys.executable, str(VENV)))
    install_locked(sdk)

    [packages] = VENV.glob("lib/*/site-packages")
    shutil.copytree(Path(__file__).parent, packages / "windrow_guest")
    python = str(VENV / "bin/python")
    os.execv(python, [python, "-I", "-m", "windrow_guest.precompile"])


if __name__ == "__main__":
    main(sys.argv[1])
