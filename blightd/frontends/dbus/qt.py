"""What Qt's qdbusxml2cpp must be told: a C++ type for each container, and a name where its own would not compile."""

from collections.abc import Iterator

BASIC = {
    "y": "uchar",
    "b": "bool",
    "n": "short",
    "q": "ushort",
    "i": "int",
    "u": "uint",
    "x": "qlonglong",
    "t": "qulonglong",
    "d": "double",
    "s": "QString",
    "o": "QDBusObjectPath",
    "g": "QDBusSignature",
    "h": "QDBusUnixFileDescriptor",
    "v": "QDBusVariant",
}
BUILT_IN = BASIC | {"as": "QStringList", "ay": "QByteArray", "av": "QVariantList", "a{sv}": "QVariantMap"}
# qdbusxml2cpp names a getter after its property, in lower case.
KEYWORDS = {"Auto", "Class", "Default", "Delete", "Export", "New", "Register", "Short", "Signals", "Slots", "Switch"}


def cpp_type(signature: str) -> str:
    """Only Qt's and the standard library's own types, so that a generated proxy compiles by itself."""
    if signature in BUILT_IN:
        return BUILT_IN[signature]
    inner = [cpp_type(part) for part in parts(signature)]
    if signature.startswith("("):
        template = "QPair" if len(inner) == 2 else "std::tuple"
    else:
        template = "QMap" if signature.startswith("a{") else "QList"
    return f"{template}<{','.join(inner)}>"


def parts(container: str) -> Iterator[str]:
    """A struct's members, a dictionary's key and value, or an array's element."""
    inside = (
        container[2:-1] if container.startswith("a{") else container[1:-1] if container[0] == "(" else container[1:]
    )
    part, depth = "", 0
    for letter in inside:
        part += letter
        depth += (letter in "({") - (letter in ")}")
        if not depth and letter != "a":
            yield part
            part = ""


def type_annotation(signature: str, place: str = "") -> list[str]:
    """`place` is an argument's, such as In0. A basic type needs no annotation."""
    return [] if signature in BASIC else [_annotation(f"QtTypeName{place and '.'}{place}", cpp_type(signature))]


def getter_annotation(name: str) -> list[str]:
    return [_annotation("PropertyGetter", f"get{name}")] if name in KEYWORDS else []


def _annotation(name: str, value: str) -> str:
    escaped = value.replace("<", "&lt;").replace(">", "&gt;")
    return f'<annotation name="org.qtproject.QtDBus.{name}" value="{escaped}"/>'
