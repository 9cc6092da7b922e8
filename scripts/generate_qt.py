"""The header that registers, with Qt D-Bus, each container type that the interfaces use."""

from collections.abc import Iterator

from blightd.frontends.dbus.interfaces import INTERFACES
from blightd.frontends.dbus.members import pairs
from blightd.frontends.dbus.qt import BUILT_IN, cpp_type, parts

# Not templates, so that they do not clash with those of a Qt that has its own.
TUPLE_OPERATORS = """
inline QDBusArgument &operator<<(QDBusArgument &argument, const {0} &value)
{{
    argument.beginStructure();
    std::apply([&](const auto &...members) {{ (argument << ... << members); }}, value);
    argument.endStructure();
    return argument;
}}

inline const QDBusArgument &operator>>(const QDBusArgument &argument, {0} &value)
{{
    argument.beginStructure();
    std::apply([&](auto &...members) {{ (argument >> ... >> members); }}, value);
    argument.endStructure();
    return argument;
}}
"""
HEADER = """// For the proxies that qdbusxml2cpp makes of org.blightd.Backlight1.xml. It needs Qt 6.
#pragma once

#include <QDBusArgument>
#include <QDBusMetaType>
#include <tuple>
{operators}
// Call this once, before the first use of a proxy.
inline void registerBlightdTypes()
{{
{registrations}}}
"""


def _signatures() -> Iterator[str]:
    for interface in INTERFACES:
        yield from (each.signature for each in interface.properties)
        lists = [each.arguments for each in interface.signals]
        lists += [text for each in interface.methods for text in (each.arguments, each.results)]
        yield from (kind for text in lists for kind, _ in pairs(text))


def _containers(signature: str) -> Iterator[str]:
    """The inner ones first, which is the order that Qt needs."""
    if signature not in BUILT_IN:
        for part in parts(signature):
            yield from _containers(part)
        yield cpp_type(signature)


def qt_header() -> str:
    types = dict.fromkeys(each for signature in _signatures() for each in _containers(signature))
    return HEADER.format(
        operators="".join(TUPLE_OPERATORS.format(each) for each in types if each.startswith("std::tuple")),
        registrations="".join(f"    qDBusRegisterMetaType<{each}>();\n" for each in types),
    )
