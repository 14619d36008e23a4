"""Writes the SDK's queries without the schema, which it would otherwise fetch and build in every call.

The schema served only to tell an enum's member from a string.
"""

import enum
import functools
from typing import Any

import cattrs
import gql
import graphql
from dagger.client import _core, _session


class Member(str):
    __slots__ = ()


def do_without_schema() -> None:
    def client(**options: Any) -> gql.Client:
        return gql.Client(**{**options, "fetch_schema_from_transport": False})

    configure_enums = _core.configure_converter_enum

    def mark_enums(converter: cattrs.Converter) -> None:
        configure_enums(converter)
        converter.register_unstructure_hook(enum.Enum, lambda member: Member(member.name))

    # The session is plain HTTP on loopback, so there is no need to read certificates.
    transport = functools.partial(_session.TelemetryTransport, verify=False)
    vars(_session).update(GraphQLClient=client, TelemetryTransport=transport)
    vars(_core).update(configure_converter_enum=mark_enums)
    _core.Context.request = request  # type: ignore[method-assign]


async def request(self: _core.Context) -> gql.GraphQLRequest:
    root = functools.reduce(lambda child, parent: parent.add_child(child), reversed(self.selections))
    query = graphql.OperationDefinitionNode(
        operation=graphql.OperationType.QUERY,
        variable_definitions=(),
        directives=(),
        selection_set=selection_of({root.name: root}),
    )
    return gql.GraphQLRequest(graphql.DocumentNode(definitions=(query,)))


def selection_of(fields: dict[str, _core.Field]) -> graphql.SelectionSetNode:
    return graphql.SelectionSetNode(selections=tuple(field_of(alias, field) for alias, field in fields.items()))


def field_of(alias: str, field: _core.Field) -> graphql.FieldNode:
    inner = selection_of(field.children) if field.children else None
    if inner and field.inline_type:
        condition = graphql.NamedTypeNode(name=name_of(field.inline_type))
        fragment = graphql.InlineFragmentNode(type_condition=condition, directives=(), selection_set=inner)
        inner = graphql.SelectionSetNode(selections=(fragment,))
    return graphql.FieldNode(
        alias=None if alias == field.name else name_of(alias),
        name=name_of(field.name),
        arguments=tuple(graphql.ArgumentNode(name=name_of(k), value=value_of(v)) for k, v in field.args.items()),
        directives=(),
        selection_set=inner,
    )


def name_of(name: str) -> graphql.NameNode:
    return graphql.NameNode(value=name)


def value_of(value: object) -> graphql.ValueNode:  # noqa: PLR0911
    match value:
        case None:
            return graphql.NullValueNode()
        case Member():
            return graphql.EnumValueNode(value=value)
        case str():
            return graphql.StringValueNode(value=value)
        case bool():
            return graphql.BooleanValueNode(value=value)
        case int():
            return graphql.IntValueNode(value=str(value))
        case float():
            return graphql.FloatValueNode(value=repr(value))
        case list() | tuple():
            return graphql.ListValueNode(values=tuple(map(value_of, value)))
        case dict():
            fields = (graphql.ObjectFieldNode(name=name_of(k), value=value_of(v)) for k, v in value.items())
            return graphql.ObjectValueNode(fields=tuple(fields))
    message = f"a value of the type {type(value).__name__} cannot be sent to the API"
    raise TypeError(message)
