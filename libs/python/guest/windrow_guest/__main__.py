"""The program that the engine starts for each call."""

import gc
import importlib
import json
import os
import sys

from windrow_guest.order import SETUP_FILE, Setup
from windrow_guest.sdk import load_sdk

setup: Setup = json.loads(SETUP_FILE.read_bytes())
# The SDK reads these when it is imported.
os.environ.update(DAGGER_MODULE=setup["name"], DAGGER_MAIN_OBJECT=setup["main_object"])

# Nothing that the imports make is garbage, and searching it takes a fifth of their time.
gc.disable()
load_sdk()
serve = importlib.import_module("windrow_guest.serve")
gc.freeze()
gc.enable()

sys.exit(serve.run(setup))
