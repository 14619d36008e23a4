"""Finds the file and line of a declaration or an error."""

import ast
import contextlib
import functools
import inspect
import os
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

SOURCE = "/src/"


class Place(NamedTuple):
    file: str
    line: int


class ModuleFaultError(Exception):
    """A mistake in the module's source."""

    def __init__(self, place: Place | None, message: str) -> None:
        super().__init__(message)
        self.place = place

    def spell(self, root: str) -> str:
        return f"{os.path.relpath(self.place.file, root)}:{self.place.line}: {self}" if self.place else str(self)


@contextlib.contextmanager
def at(place: Place | None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise ModuleFaultError(place, str(error)) from error


def place_of(declaration: Any) -> Place | None:
    """That of a function or a class is the line of its first decorator."""
    with contextlib.suppress(OSError, TypeError):
        inner = inspect.unwrap(declaration)
        code = getattr(inner, "__code__", None)
        return Place(inspect.getfile(inner), code.co_firstlineno if code else inspect.getsourcelines(inner)[1])
    return None


def place_of_field(cls: type, name: str) -> Place | None:
    owner = next((each for each in cls.__mro__ if name in inspect.get_annotations(each)), cls)
    place = place_of(owner)
    if place is None:
        return None
    for node in ast.walk(tree_of(place.file)):
        if isinstance(node, ast.ClassDef) and node.name == owner.__name__:
            for member in node.body:
                if isinstance(member, ast.AnnAssign) and getattr(member.target, "id", None) == name:
                    return Place(place.file, member.lineno)
    return place


@functools.cache
def tree_of(file: str) -> ast.Module:
    return ast.parse(Path(file).read_bytes())


def fault_of(error: Exception) -> ModuleFaultError:
    """What an import raised, at the last line of the module's own that it came through."""
    kind = type(error).__name__
    if isinstance(error, SyntaxError) and error.filename and error.filename.startswith(SOURCE):
        return ModuleFaultError(Place(error.filename, error.lineno or 1), f"{kind}: {error.msg}")
    frames = traceback.extract_tb(error.__traceback__)
    places = [Place(frame.filename, frame.lineno or 1) for frame in frames if frame.filename.startswith(SOURCE)]
    return ModuleFaultError(places[-1] if places else None, f"{kind}: {error}")
