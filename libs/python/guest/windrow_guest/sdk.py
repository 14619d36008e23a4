"""Imports the SDK without the work that a call has no use for.

This reaches into the package, which is why its version is fixed.
"""

import functools
import importlib
import importlib.util
import operator
import os
import sys
import types
import typing
from collections.abc import Callable
from typing import Any

from typing_extensions import Self


def load_sdk() -> None:
    spec = importlib.util.find_spec("dagger")
    if spec is None or spec.loader is None:
        message = "dagger-io is not installed"
        raise ModuleNotFoundError(message)
    package = sys.modules["dagger"] = importlib.util.module_from_spec(spec)

    # The package does without this part, which downloads and starts an engine.
    sys.modules["dagger.provisioning"] = None  # type: ignore[assignment]
    if not any(name.startswith("OTEL_") for name in os.environ):
        vars(package)["telemetry"] = sys.modules["dagger.telemetry"] = IdleTelemetry("dagger.telemetry")
    guards = vars(importlib.import_module("dagger.client._guards"))
    guards["typecheck"] = functools.partial(check_on_first_use, guards["typecheck"])
    spec.loader.exec_module(package)

    importlib.import_module("windrow_guest.queries").do_without_schema()


class IdleTelemetry(types.ModuleType):
    """With no exporter to set up, OpenTelemetry's SDK is imported only if a function asks for a tracer."""

    def initialize(self, *, debug: bool = False) -> None:
        pass

    def shutdown(self) -> None:
        pass

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def check_on_first_use(typecheck: Callable[[Any], Any], cls: type) -> type:
    """Generating the argument checks of every method in the API takes a third of a second."""
    for name, member in list(vars(cls).items()):
        if isinstance(member, types.FunctionType) and not name.startswith("_"):
            setattr(cls, name, UncheckedMethod(typecheck, cls, member))
    return cls


class UncheckedMethod:
    def __init__(self, typecheck: Callable[[Any], Any], cls: type, method: types.FunctionType) -> None:
        self.typecheck, self.cls, self.method = typecheck, cls, method

    def __get__(self, instance: object, owner: type | None = None) -> object:
        hints = self.method.__annotations__
        self.method.__annotations__ = {name: without_self(hint, self.cls) for name, hint in hints.items()}
        checked = self.typecheck(self.method)
        setattr(self.cls, self.method.__name__, checked)
        return checked.__get__(instance, owner)


def without_self(hint: Any, cls: type) -> Any:
    """The checker knows what `Self` is only when it is given a whole class."""
    if hint is Self:
        return cls
    given = typing.get_args(hint)
    parts = tuple(without_self(part, cls) for part in given)
    if parts == given:
        return hint
    origin = typing.get_origin(hint)
    return functools.reduce(operator.or_, parts) if origin in {typing.Union, types.UnionType} else origin[parts]
