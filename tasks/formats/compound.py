"""Microsoft's compound file, the container of an xls workbook: reads one stream, and writes it back at any length.

The libraries that read this format write a stream only at its old length.
"""

import struct
from itertools import pairwise

MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
FREE, END, FAT, DIFAT = 0xFFFFFFFF, 0xFFFFFFFE, 0xFFFFFFFD, 0xFFFFFFFC
ENTRY_BYTES, MINI_BYTES, HEADER_FATS = 128, 64, 109
# A shorter stream lies inside the root's own stream.
MINI_BELOW = 4096
STREAM, ROOT = 2, 5


def _numbers(data: bytes) -> list[int]:
    return [number for (number,) in struct.iter_unpack("<I", data)]


def _packed(numbers: list[int], count: int) -> bytes:
    return struct.pack(f"<{count}I", *numbers, *[FREE] * (count - len(numbers)))


class Compound:
    """Raises `LookupError` or `struct.error` on a damaged file."""

    def __init__(self, data: bytes) -> None:
        self._size = size = 1 << struct.unpack_from("<H", data, 30)[0]
        self._header = data[:size]
        self._sectors = [data[start : start + size].ljust(size, b"\0") for start in range(size, len(data), size)]
        fats, directory, _, _, mini_fat, _, more, more_count = struct.unpack_from("<8I", data, 44)
        listed = _numbers(data[76:512])
        for _ in range(min(more_count, len(self._sectors))):
            *further, more = _numbers(self._sectors[more])
            listed += further
        self._fat = _numbers(b"".join(self._sectors[sector] for sector in listed[:fats]))
        entries = _chain(directory, self._fat, self._sectors)
        self._entries = [bytearray(entries[at : at + ENTRY_BYTES]) for at in range(0, len(entries), ENTRY_BYTES)]
        self._mini_fat = _chain(mini_fat, self._fat, self._sectors)

    def stream(self, name: str) -> bytes:
        return self._content(self._entry(name))

    def with_stream(self, name: str, content: bytes) -> bytes:
        """Returns the whole file, with every other stream as it was. A short stream is padded with zeros."""
        size, body, fat = self._size, bytearray(), list[int]()

        def add(data: bytes) -> int:
            sectors = range(len(fat), len(fat) + -(-len(data) // size))
            fat.extend(later for _, later in pairwise([*sectors, END]))
            body.extend(data.ljust(len(sectors) * size, b"\0"))
            return sectors[0] if sectors else END

        entries = [bytearray(entry) for entry in self._entries]
        for old, entry in zip(self._entries, entries, strict=True):
            if (is_new := old is self._entry(name)) or not self._is_small(old):
                data = content.ljust(MINI_BELOW, b"\0") if is_new else self._content(old)
                struct.pack_into("<IQ", entry, 116, add(data), len(data))
        directory, mini_fat = add(b"".join(entries)), add(self._mini_fat)
        each, fats, more = size // 4, 0, 0
        while fats * each < len(fat) + fats + more:
            fats += 1
            more = -(-max(fats - HEADER_FATS, 0) // (each - 1))
        listed, first_more = list(range(len(fat), len(fat) + fats)), len(fat) + fats
        body += _packed(fat + [FAT] * fats + [DIFAT] * more, fats * each)
        for index in range(more):
            start = HEADER_FATS + index * (each - 1)
            body += _packed(listed[start : start + each - 1], each - 1)
            body += _packed([first_more + index + 1 if index + 1 < more else END], 1)
        header = bytearray(self._header)
        places = (
            fats,
            directory,
            0,
            MINI_BELOW,
            mini_fat,
            len(self._mini_fat) // size,
            first_more if more else END,
            more,
        )
        header[44:512] = struct.pack("<8I", *places) + _packed(listed[:HEADER_FATS], HEADER_FATS)
        return bytes(header + body)

    def _entry(self, name: str) -> bytearray:
        wanted = f"{name}\0".encode("utf-16-le")
        return [entry for entry in self._entries if entry[66] == STREAM and entry.startswith(wanted)][0]  # noqa: RUF015

    def _is_small(self, entry: bytearray) -> bool:
        """Tells whether an entry needs no sectors of its own: it is a short stream, or a folder."""
        return entry[66] != ROOT and (entry[66] != STREAM or _numbers(bytes(entry[120:124]))[0] < MINI_BELOW)

    def _content(self, entry: bytearray) -> bytes:
        start, length = struct.unpack_from("<2I", entry, 116)
        if not self._is_small(entry):
            return _chain(start, self._fat, self._sectors)[:length] if length else b""
        root = self._content(self._entries[0])
        small = [root[at : at + MINI_BYTES] for at in range(0, len(root), MINI_BYTES)]
        return _chain(start, _numbers(self._mini_fat), small)[:length]


def _chain(sector: int, following: list[int], sectors: list[bytes]) -> bytes:
    found: list[bytes] = []
    while sector < DIFAT:
        if len(found) > len(sectors):
            raise LookupError("the sectors form a circle")
        found.append(sectors[sector])
        sector = following[sector]
    return b"".join(found)
