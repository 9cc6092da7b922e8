"""How an interface is declared. The dispatcher, the introspection XML and the docs all read this."""

from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from blightd.frontends.dbus.access import Right
from blightd.frontends.dbus.qt import getter_annotation, type_annotation

caller: ContextVar[str] = ContextVar("caller")
"""The unique name of whoever made the call that is being carried out."""


class Method(NamedTuple):
    name: str
    arguments: str
    """Types and names, as in "u level, i fade_ms"."""
    results: str
    right: Right
    call: Callable[..., Any]
    """Takes the object and the arguments. Returns the result (a tuple for several), or an awaitable of it."""
    doc: str = ""


class Property(NamedTuple):
    name: str
    signature: str
    get: Callable[[Any], Any]
    doc: str
    set: Callable[[Any, Any], Any] | None = None
    """Needs the right to change a light."""


class Signal(NamedTuple):
    name: str
    arguments: str
    doc: str = ""


class Interface(NamedTuple):
    name: str
    doc: str = ""
    properties: tuple[Property, ...] = ()
    methods: tuple[Method, ...] = ()
    signals: tuple[Signal, ...] = ()
    refresh: Callable[[Any], Awaitable[object] | None] = lambda target: None
    """What `Get` and `GetAll` must wait for, if anything, so that the properties are up to date."""


def pairs(arguments: str) -> list[list[str]]:
    return [argument.split() for argument in arguments.split(",") if argument]


def signature(arguments: str) -> str:
    return "".join(kind for kind, _ in pairs(arguments))


def introspection(interfaces: Iterable[Interface], children: Iterable[str] = ()) -> str:
    lines = [
        '<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"',
        ' "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">',
        "<node>",
        *(f"  {line}" for interface in interfaces for line in _interface_xml(interface)),
        *(f'  <node name="{child}"/>' for child in children),
        "</node>",
    ]
    return "\n".join(lines) + "\n"


def _interface_xml(interface: Interface) -> Iterator[str]:
    yield f'<interface name="{interface.name}">'
    for each in interface.properties:
        access = "readwrite" if each.set else "read"
        tag = f'  <property name="{each.name}" type="{each.signature}" access="{access}"'
        notes = [f"    {note}" for note in (*type_annotation(each.signature), *getter_annotation(each.name))]
        yield from (f"{tag}>", *notes, "  </property>") if notes else (f"{tag}/>",)
    for method in interface.methods:
        yield f'  <method name="{method.name}">'
        for direction, arguments in (("in", method.arguments), ("out", method.results)):
            for kind, name in pairs(arguments):
                yield f'    <arg name="{name}" type="{kind}" direction="{direction}"/>'
            yield from _annotations(arguments, direction.title())
        yield "  </method>"
    for signal in interface.signals:
        yield f'  <signal name="{signal.name}">'
        yield from (f'    <arg name="{name}" type="{kind}"/>' for kind, name in pairs(signal.arguments))
        yield from _annotations(signal.arguments, "Out")
        yield "  </signal>"
    yield "</interface>"


def _annotations(arguments: str, direction: str) -> Iterator[str]:
    for index, (kind, _) in enumerate(pairs(arguments)):
        yield from (f"    {note}" for note in type_annotation(kind, f"{direction}{index}"))
