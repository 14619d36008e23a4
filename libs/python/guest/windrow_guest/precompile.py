"""Writes the bytecode that calls need. The official images come with none for the standard library."""

import compileall
import importlib
import re
import sysconfig

from windrow_guest.sdk import load_sdk

# The SDK imports little of these, and compiling the rest would take most of an install's time.
LARGE = re.compile(r"/site-packages/(beartype|google|gql|graphql|markdown_it|opentelemetry|pygments|rich)/")

IMPORTED_DURING_A_CALL = ("anyio._backends._asyncio", "httpcore", "windrow_guest.serve")


def main() -> None:
    load_sdk()
    for name in IMPORTED_DURING_A_CALL:
        importlib.import_module(name)
    # Packages hold templates and files for other versions, which do not compile and are never imported.
    compileall.compile_dir(sysconfig.get_path("purelib"), rx=LARGE, quiet=2)


if __name__ == "__main__":
    main()
