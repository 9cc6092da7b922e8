"""A YAML file as a tree of text with line numbers, however it was saved and within fixed limits.

Scalars stay text: the key decides what its value means, so quoting changes nothing.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from blightd.profile.problems import Problem, ProfileError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 16
MAX_NODES = 5000
"""Keys and values, with aliases expanded. A chip takes about 60."""
MAX_TEXT = 1000
"""Characters in one key or value, which aliases and error messages can repeat."""

_SPLIT_NUMBER = re.compile(r"(?<=\d,)(?!0[xbo])\d+ ?[^\d\s:,]")
"""Between braces, the comma in 1,000 lx or 2,5 V starts a new key."""
_UNDECODABLE = "\ufffd"
# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Node:
    line: int
    value: "str | list[Node] | dict[str, Node]"
    size: int = 1


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        message = f"no such file: `blightctl init MODEL -o {path}` writes one to start from"
        raise ProfileError(str(path), [Problem(0, "", message)]) from None
    except OSError as error:
        raise ProfileError(str(path), [Problem(0, "", f"cannot be read: {error.strerror}")]) from None
    if len(data) > MAX_BYTES:
        message = f"is over the limit of {MAX_BYTES // 1024} KiB: check that this is the profile"
        raise ProfileError(str(path), [Problem(0, "", message)])
    return data


def as_text(data: bytes) -> str:
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    # Bytes from a legacy code page do no harm in a comment; in a value they are reported.
    return data.decode(encoding, errors="replace")


def parse(text: str, source: str) -> tuple[Node, list[Problem]]:
    """The tree, and the problems that did not stop it from being read."""
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a\0")
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?<!\w)\xa0|\xa0(?!\w)", " ", text)
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text)
    builder = _Builder(text)
    try:
        return builder.document(), builder.problems
    except _UnreadableError as error:
        problem = error.args[0]
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        problem = Problem(line, "", f"has the control character {error.character:#04x}: save it as plain text")
    except MarkedYAMLError as error:
        problem = _syntax_problem(error, text)
    except (YAMLError, ValueError, AssertionError, OverflowError) as error:
        problem = Problem(0, "", f"is not YAML ({error}): mend its syntax")
    raise ProfileError(source, [*builder.problems, problem])


def _syntax_problem(error: MarkedYAMLError, text: str) -> Problem:
    index = error.problem_mark.line
    line = "".join(text.split("\n")[index : index + 1])
    if "\t" in line.partition("#")[0]:
        return Problem(index + 1, "", "has a tab, which YAML does not allow here: use spaces")
    if line.lstrip().startswith("```"):
        return Problem(index + 1, "", "has a Markdown fence: remove the lines that start with ```")
    start = f" (from line {error.context_mark.line + 1})" if error.context_mark else ""
    fix = "check the indentation, brackets and quotes, and the space after each colon"
    return Problem(index + 1, "", f"{error.problem}{start}: {fix}")


class _UnreadableError(Exception):
    pass


class _Builder:
    def __init__(self, text: str) -> None:
        self._text = text
        self._events: Iterator[events.Event] = YAML(typ="safe", pure=True).parse(text)
        self._anchors: dict[str, Node] = {}
        self._count = 0
        self.problems: list[Problem] = []

    def document(self) -> Node:
        nodes = [self._node(event, ()) for event in self._events if isinstance(event, events.NodeEvent)]
        nodes = [node for node in nodes if node.value]
        if not nodes:
            raise _UnreadableError(Problem(1, "", "is empty: `blightctl init MODEL` prints a profile to start from"))
        if len(nodes) > 1:
            raise _UnreadableError(Problem(nodes[1].line, "", "starts a second document: keep one in a file"))
        return nodes[0]

    def _node(self, event: events.NodeEvent, path: tuple[str, ...]) -> Node:
        line, key, before = event.start_mark.line + 1, ".".join(filter(None, path)), self._count
        aliased = None
        if isinstance(event, events.AliasEvent) and not (aliased := self._anchors.get(event.anchor)):
            raise _UnreadableError(
                Problem(line, key, f"*{event.anchor} has no anchor: quote a value that starts with *")
            )
        self._count += aliased.size if aliased else 1
        if self._count > MAX_NODES:
            raise _UnreadableError(
                Problem(line, "", f"is over the limit of {MAX_NODES} keys and values, aliases included")
            )
        if len(path) > MAX_DEPTH:
            raise _UnreadableError(Problem(line, "", f"is nested deeper than the limit of {MAX_DEPTH} levels"))
        if aliased:
            return aliased
        value: str | list[Node] | dict[str, Node]
        if isinstance(event, events.ScalarEvent):
            value = event.value
            if len(value) > MAX_TEXT:
                message = f"has a key or value over the limit of {MAX_TEXT} characters: check that this is the profile"
                raise _UnreadableError(Problem(line, "", message))
            if _UNDECODABLE in value:
                self.problems.append(Problem(line, key, "is not in UTF-8: save the file as UTF-8"))
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._node(child, (*path, "")) for child in self._children()]
        else:
            value = self._mapping(path)
        node = Node(line, value, self._count - before)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _children(self) -> Iterator[events.NodeEvent]:
        while isinstance(event := next(self._events), events.NodeEvent):
            yield event

    def _mapping(self, path: tuple[str, ...]) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        entries: dict[str, Node] = {}
        children = self._children()
        for event in children:
            key = self._node(event, (*path, ""))
            if not isinstance(key.value, str):
                raise _UnreadableError(Problem(key.line, ".".join(path), "has a list or mapping as a key: use a name"))
            if _SPLIT_NUMBER.match(self._text, event.start_mark.index):
                message = f"has a comma before '{key.value}': write a decimal point, and no thousands separator"
                raise _UnreadableError(Problem(key.line, ".".join(path), message))
            node = self._node(next(children), (*path, key.value))
            sources = [each.value for each in node.value] if isinstance(node.value, list) else [node.value]
            mappings = [each for each in sources if isinstance(each, dict)]
            if key.value == "<<" and mappings == sources:
                for mapping in mappings:
                    merged = mapping | merged
            elif key.value in entries:
                message = f"is a duplicate of the key on line {entries[key.value].line}: remove one"
                self.problems.append(Problem(key.line, ".".join((*path, key.value)), message))
            else:
                entries[key.value] = Node(key.line, node.value)
        return merged | entries
