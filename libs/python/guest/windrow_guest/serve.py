"""Answers one call. The SDK converts the values and runs the function."""

import importlib
import json
import sys

import anyio
import dagger
import gql
from dagger import dag, telemetry
from dagger.mod import default_module
from dagger.mod._exceptions import FunctionError, ModuleError, record_exception
from dagger.mod._module import Module
from exceptiongroup import ExceptionGroup

from windrow_guest.order import Setup
from windrow_guest.places import SOURCE, ModuleFaultError, fault_of

# The SDK would ask for each of these in a request of its own.
QUESTION = "{ currentFunctionCall { parentName name parent inputArgs { name value } } }"


def check_name(package: str) -> None:
    """Importing a name that is loaded already would give that package, and not the module's."""
    loaded = sys.modules.get(package)
    if loaded and not str(getattr(loaded, "__file__", "")).startswith(SOURCE):
        message = (
            f"the module's package cannot be called {package}, as Python or the SDK has one of that name. "
            "Rename its folder, and give pyproject.toml that name in [project]"
        )
        raise ModuleFaultError(None, message)


def load_module(setup: Setup) -> Module:
    package, _, name = setup["entry_point"].partition(":")
    check_name(package.strip().partition(".")[0])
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
            await record_exception(first_failure(error))
            return 1
    return 0


def first_failure(error: Exception) -> Exception:
    """A task group says only how many of its tasks failed. The log has them all."""
    cause = error.__cause__ if isinstance(error, FunctionError) else None
    if not isinstance(cause, ExceptionGroup):
        return error
    first: Exception = cause
    while isinstance(first, ExceptionGroup):
        first = first.exceptions[0]
    return first
