"""Parses an XML file into elements that know where they stand. No entity is expanded, and nothing is fetched."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from schemas.findings import Findings, InputError, Place, fault
from tasks.formats.memory import check_limit
from tasks.formats.text import decode, mark

MOST_BYTES, MOST_ELEMENTS, MOST_DEPTH = 512 << 20, 5_000_000, 100
VERSIONS = "railML 2.0 to 2.5"
# Nothing inside these bears on a timetable.
SKIPPED = {"rollingstock", "metadata", "trackElements", "ocsElements", "infrastructureVisualizations", "formationTT"}
DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""")


@dataclass(slots=True, eq=False)
class Element:
    """An XML element. `tag` has no prefix. `start` is where its tag opens in the document's `utf8`."""

    tag: str
    attributes: dict[str, str]
    line: int
    start: int
    children: list["Element"] = field(default_factory=list)

    def get(self, name: str) -> str:
        return self.attributes.get(name, "").strip()

    def all(self, *path: str) -> Iterator["Element"]:
        """Yields the elements at the end of a path of tags."""
        for child in self.children:
            if child.tag == path[0]:
                yield from child.all(*path[1:]) if path[1:] else (child,)

    def first(self, *path: str) -> "Element | None":
        return next(self.all(*path), None)

    def value(self, *path: str) -> str:
        """Returns the attribute at the end of a path of tags, or an empty text if there is none."""
        element = self.first(*path[:-1])
        return element.get(path[-1]) if element else ""


@dataclass(frozen=True, eq=False)
class Document:
    file: str
    root: Element
    utf8: bytes = field(repr=False)
    encoding: str

    def place(self, element: Element) -> Place:
        return Place(self.file, element.line)

    def fault(self, element: Element, message: str, remedy: str = "") -> InputError:
        return fault(message, self.file, element.line, remedy)


@dataclass
class Doubts:
    """Warnings of which each kind is reported once, at its first place and with its count."""

    file: str
    elements: dict[str, dict[Element, None]] = field(default_factory=dict)

    def add(self, message: str, element: Element) -> None:
        self.elements.setdefault(message, {})[element] = None

    def report(self, findings: Findings) -> None:
        for message, elements in self.elements.items():
            findings.warn(f"{message} ({len(elements):,} like it).", self.file, next(iter(elements)).line)


def is_xml(content: bytes) -> bool:
    return content[len(mark(content)) : 200].replace(b"\0", b"").lstrip().startswith(b"<")


def parse(content: bytes, file: str, code_page: str | None) -> Document:
    """Returns the parsed railML file.

    `code_page` is for a file that declares none, or the wrong one. Raises `InputError`.
    """
    check_limit(len(content), MOST_BYTES, "the railML file has", file)
    if not is_xml(content):
        raise fault("this is not XML.", file, 1, "Unpack it, if it is a zip.")
    text, encoding = _decoded(content, file, code_page)
    utf8 = text.encode()
    root = _root(utf8, file)
    version = root.get("version") or root.value("timetable", "version")
    if root.tag.lower() != "railml":
        raise fault(f"the root element is {root.tag}, so this is not railML.", file, root.line)
    if version and not version.startswith("2"):
        raise fault(f"this is railML {version}.", file, root.line, f"Export it as {VERSIONS}.")
    return Document(file, root, utf8, encoding)


def _decoded(content: bytes, file: str, code_page: str | None) -> tuple[str, str]:
    declared = DECLARED.match(content)
    name = declared[1].decode() if declared else "utf-8"
    try:
        if (encoding := codecs.lookup(name).name).startswith("utf"):
            return decode(content, file, legacy=bool(code_page), code_page=code_page)
        return content.decode(encoding), encoding
    except LookupError:
        raise fault(f"the encoding {name} is unknown.", file, 1, "Save the file as UTF-8.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise fault(f"byte 0x{content[error.start]:02X} is not valid {name}.", file, line) from None


def _root(utf8: bytes, file: str) -> Element:
    parser, top, count = expat.ParserCreate("utf-8"), Element("", {}, 0, 0), 0
    open_elements: list[Element | None] = [top]

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if count > MOST_ELEMENTS or len(open_elements) > MOST_DEPTH:
            limit = f"{MOST_ELEMENTS:,} elements, {MOST_DEPTH} deep"
            raise fault(
                f"the file passes the limit of {limit}.", file, parser.CurrentLineNumber, "Export fewer trains."
            )
        tag, parent, element = name.rpartition(":")[2], open_elements[-1], None
        if parent and tag not in SKIPPED:
            element = Element(tag, attributes, parser.CurrentLineNumber, parser.CurrentByteIndex)
            parent.children.append(element)
        open_elements.append(element)

    def doctype(*_: object) -> None:
        message = "the file has a DOCTYPE, which could define entities or name other files; railML needs none."
        raise fault(message, file, parser.CurrentLineNumber, "Remove it.")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(utf8, True)
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        raise fault(
            f"this is not well-formed XML: {cause}, in column {error.offset + 1}.", file, error.lineno
        ) from None
    return top.children[0] if top.children else top
