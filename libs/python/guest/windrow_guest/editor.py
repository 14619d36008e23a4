"""Writes the `sdk` folder that a module's pyproject.toml points to: the published SDK, and the bindings."""

import json
import shutil
import sys
from importlib.metadata import requires
from pathlib import Path

from windrow_guest.bindings import completed
from windrow_guest.order import PACKAGES

PROJECT = """\
[project]
name = "dagger-io"
version = "0.0.0"
requires-python = ">=3.10"
dependencies = {dependencies}

[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[tool.hatch.build.targets.wheel]
only-include = ["src"]
sources = ["src"]
"""


def main(folder: Path, bindings: str) -> None:
    shutil.copytree(PACKAGES / "dagger", folder / "src/dagger", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "src/dagger_gen.py").write_text(completed(bindings), encoding="utf-8")
    project = PROJECT.format(dependencies=json.dumps(requires("dagger-io"), indent=4))
    (folder / "pyproject.toml").write_text(project, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.stdin.buffer.read().decode())
