"""Adds files and lines to a module's description of itself, which the SDK sends without them."""

import os
import typing
from collections.abc import Iterator

import dagger
from dagger.mod import _module
from dagger.mod._converter import to_typedef
from dagger.mod._resolver import Function

from windrow_guest.places import Place, at, place_of, place_of_field


class PlacingClient(dagger.Client):
    """The SDK declares functions in the order in which `check` lists their places."""

    def __init__(self, places: list[Place | None], root: str) -> None:
        super().__init__()
        self.places, self.root = iter(places), root

    def function(self, name: str, return_type: dagger.TypeDef) -> dagger.Function:
        function = super().function(name, return_type)
        if place := next(self.places):
            return function.with_source_map(self.source_map(os.path.relpath(place.file, self.root), place.line, 1))
        return function


async def describe(module: _module.Module, root: str) -> str:
    vars(_module)["dag"] = PlacingClient(list(check(module)), root)
    return await module._typedefs()


def check(module: _module.Module) -> Iterator[Place | None]:
    for owner in module._objects.values():
        if module.is_main(owner):
            owner.get_constructor(module._converter)
        for field in owner.fields.values():
            with at(place_of_field(owner.cls, field.original_name)):
                check_type(typing.get_type_hints(owner.cls)[field.original_name], f"the field {field.original_name}")
        for function in owner.functions.values():
            place = place_of(function.wrapped)
            with at(place):
                check_function(function)
            yield place


def check_function(function: "Function[typing.Any, typing.Any]") -> None:
    name = function.original_name or "the constructor"
    check_type(function.return_type, f"the result of {name}")
    for parameter in function.parameters.values():
        check_type(parameter.resolved_type, f"the argument {parameter.signature.name} of {name}")


def check_type(hint: typing.Any, what: str) -> None:
    if hint is typing.Any:
        message = f"{what} needs a type annotation other than Any"
        raise TypeError(message)
    try:
        to_typedef(hint)
    except TypeError:
        message = f"{what} has a type that cannot be served: {hint.__name__ if type(hint) is type else hint}"
        raise TypeError(message) from None
    if foreign := next(types_of_dependencies(hint), None):
        message = f"{what} has the type {foreign}. A dependency's types cannot be in a module's signatures"
        raise TypeError(message)


def types_of_dependencies(hint: typing.Any) -> Iterator[str]:
    if isinstance(hint, type) and hint.__module__ == "dagger_gen":
        yield hint.__name__
    for part in typing.get_args(hint):
        yield from types_of_dependencies(part)
