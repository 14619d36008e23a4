"""What the gateway says about a module."""

import sysconfig
from pathlib import Path
from typing import TypedDict

PACKAGES = Path(sysconfig.get_path("purelib"))

SETUP_FILE = PACKAGES / "windrow_module.json"


class Order(TypedDict):
    """`Order` in layout.ts."""

    name: str
    mainObject: str
    root: str
    folders: list[str]
    packages: list[str]
    entryPoint: str
    requiresPython: str
    bindings: str


class Setup(TypedDict):
    """All that a call needs to know. `folder` is the one to import `entry_point` from."""

    name: str
    main_object: str
    root: str
    folder: str
    entry_point: str
