"""Answers one call. The SDK converts the values and runs the function."""

import importlib
import json
import sys

import anyio
import dagger
import gql
from dagger import dag, telemetry
from dagger.mod import default_module
from dagger.mod._exceptions import ModuleError, record_exception
from dagger.mod._module import Module

from windrow_guest.order import Setup
from windrow_guest.places import ModuleFaultError, fault_of

# The SDK would ask for each of these in a request of its own.
QUESTION = "{ currentFunctionCall { parentName name parent inputArgs { name value } } }"


def load_module(setup: Setup) -> Module:
    package, _, name = setup["entry_point"].partition(":")
    sys.path.insert(0, setup["folder"])
    try:
        imported = importlib.import_module(package.strip())
    except Exception as error:
        raise fault_of(error) from error
    named = getattr(imported, name.strip(), None)
    module: Module = getattr(named, "__dagger_module__", None) or default_module()
    if setup["main_object"] not in module._objects:
        message = (
            f"the module {setup['name']} needs a class called {setup['main_object']}, decorated with @object_type. "
            f"Importing {package} gives {', '.join(module._objects) or 'none'}"
        )
        raise ModuleFaultError(None, message)
    return module


async def answer(module: Module, root: str) -> object:
    asked = (await dag._ctx.conn.session.execute(gql.gql(QUESTION)))["currentFunctionCall"]
    if not asked["parentName"]:
        return await importlib.import_module("windrow_guest.describe").describe(module, root)
    inputs = {each["name"]: json.loads(each["value"]) for each in asked["inputArgs"]}
    return await module.get_result(asked["parentName"], json.loads(asked["parent"]) or {}, asked["name"], inputs)


def run(setup: Setup) -> int | str:
    """Gives the exit status, or what is wrong with the source."""
    telemetry.initialize()
    try:
        return anyio.run(serve, load_module(setup), setup["root"])
    except ModuleFaultError as fault:
        return fault.spell(setup["root"])
    finally:
        telemetry.shutdown()


async def serve(module: Module, root: str) -> int:
    async with await dagger.connect():
        try:
            result = json.dumps(await answer(module, root))
            await dag.current_function_call().return_value(dagger.JSON(result))
        except ModuleFaultError:
            raise
        except Exception as error:
            if not isinstance(error, ModuleError | dagger.QueryError):
                sys.excepthook(type(error), error, error.__traceback__)
            await record_exception(error)
            return 1
    return 0
