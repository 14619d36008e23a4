"""Completes `dagger_gen`, which the SDK imports in place of its own client."""

import ast

from windrow_guest.order import PACKAGES

CORE_NAMES = "# core names\n"


def completed(bindings: str) -> str:
    """Type checkers would keep the `dag` of a star import, so each core name is imported by itself."""
    client = (PACKAGES / "dagger/client/gen.py").read_text(encoding="utf-8")
    names = ast.literal_eval(client.rpartition("\n__all__ = ")[2])
    imports = [f"from dagger.client.gen import {name} as {name}\n" for name in names if name not in {"Client", "dag"}]
    return bindings.replace(CORE_NAMES, "".join(imports), 1)
