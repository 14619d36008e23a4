#!/bin/sh
# Checks the Python code that the project ships, with the tools that set-up installs.
set -eu
cd "$(dirname "$0")/../.."
tools=.sdks/python/bin
config=libs/python/pyproject.toml
set -- libs/python/guest examples/modules/python-*/src

$tools/ruff check --no-cache --config $config "$@" test/modules/conformance/python
$tools/ruff format --no-cache --config $config --check "$@" test/modules/conformance/python
$tools/mypy --config-file $config "$@"
