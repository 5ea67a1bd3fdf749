"""Replaces pieces of a text file, and keeps every other byte."""

from collections.abc import Iterable

from tasks.formats.text import mark

# From where to where in a text, and what goes there.
Splice = tuple[int, int, str]


def spliced(content: bytes, text: str, encoding: str, splices: Iterable[Splice]) -> bytes:
    """Returns the content with the splices made.

    What lies between the splices is copied as bytes: some code pages have two codes for one character.
    """
    pieces, at, done = [mark(content)], len(mark(content)), 0
    encoding = "utf-8" if encoding == "utf-8-sig" else encoding
    for start, end, new in sorted(splices):
        kept = len(text[done:start].encode(encoding))
        pieces += [content[at : at + kept], new.encode(encoding)]
        at, done = at + kept + len(text[start:end].encode(encoding)), end
    return b"".join([*pieces, content[at:]])
