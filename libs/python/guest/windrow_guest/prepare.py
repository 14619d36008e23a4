"""Puts one version of a module into its environment. None of the module's code runs here."""

import compileall
import json
import os
import platform
import py_compile
import sys
from pathlib import Path

from packaging.specifiers import InvalidSpecifier, SpecifierSet

from windrow_guest.bindings import completed
from windrow_guest.order import PACKAGES, SETUP_FILE, Order, Setup


def check_version(wanted: str) -> None:
    found = platform.python_version()
    try:
        fits = SpecifierSet(wanted).contains(found, prereleases=True)
    except InvalidSpecifier:
        sys.exit(f"pyproject.toml: requires-python is no range of versions: {wanted}")
    if not fits:
        sys.exit(
            f"pyproject.toml: requires-python is {wanted}, and the image has Python {found}. "
            "Name another image as base-image in [tool.dagger]"
        )


def find_package(order: Order) -> tuple[Path, str]:
    tried = []
    for name in order["packages"]:
        for folder in order["folders"]:
            path = Path(folder, *name.split("."))
            if path.with_suffix(".py").is_file() or any(path.glob("*.py")):
                return Path(folder), name
            tried.append(os.path.relpath(path, order["root"]))
    sys.exit(f"the module {order['name']} has no Python files in any of: {', '.join(tried)}")


def main(order: Order) -> None:
    check_version(order["requiresPython"])
    folder, package = find_package(order)
    setup = Setup(
        name=order["name"],
        main_object=order["mainObject"],
        root=order["root"],
        folder=str(folder),
        entry_point=order["entryPoint"] or f"{package}:{order['mainObject']}",
    )
    SETUP_FILE.write_text(json.dumps(setup), encoding="utf-8")
    # For the programs that a function starts, such as pytest.
    (PACKAGES / "windrow_module.pth").write_text(f"{folder}\n", encoding="utf-8")
    generated = PACKAGES / "dagger_gen.py"
    generated.write_text(completed(order["bindings"]), encoding="utf-8")

    # A file that does not compile is reported if it is imported.
    mode = py_compile.PycInvalidationMode.UNCHECKED_HASH
    compileall.compile_file(generated, quiet=2, invalidation_mode=mode)
    compileall.compile_dir(folder, quiet=2, force=True, invalidation_mode=mode)


if __name__ == "__main__":
    main(json.load(sys.stdin.buffer))
