"""Rewrites FIF files into forms that MNE-Python reads, but that only other programs write."""

import struct
from collections.abc import Container
from pathlib import Path

import numpy as np

DIGITIZED_POINT, DIGITIZED_STRING, EPOCH = 213, 234, 302
PACKED_TYPE, STRING_TYPE = 23, 36
HEAD_SHAPE = struct.pack(">i", 4)

Tag = tuple[int, int, bytes]


def read(path: Path) -> list[Tag]:
    """The kind, type and data of each tag of a file whose tags follow each other."""
    content = path.read_bytes()
    tags = []
    at = 0
    while at < len(content):
        kind, data_type, size, _ = struct.unpack_from(">iIii", content, at)
        tags.append((kind, data_type, content[at + 16 : at + 16 + size]))
        at += 16 + size
    return tags


def write(path: Path, tags: list[Tag], moved_to_end: Container[int] = (), with_directory: bool = False) -> None:
    """Tags that MNE-C inserts lie at the end of the file. Links lead there and back, or else a directory does."""
    order = sorted(range(len(tags)), key=lambda index: index in moved_to_end)
    *starts, end = np.cumsum([0] + [16 + len(tags[index][2]) for index in order])
    places = dict(zip(order, starts, strict=True))
    content = bytearray()
    for index in order:
        kind, data_type, data = tags[index]
        link = 0 if with_directory else places.get(index + 1, -1)
        content += struct.pack(">iIii", kind, data_type, len(data), link) + data
    if with_directory:
        entries = [struct.pack(">iIii", *tag[:2], len(tag[2]), places[index]) for index, tag in enumerate(tags)]
        content += struct.pack(">iIii", 102, 32, 16 * len(tags), -1) + b"".join(entries)
        struct.pack_into(">i", content, 52, end)
    path.write_bytes(content)


def with_packed_values(tags: list[Tag]) -> list[Tag]:
    """Each channel of an average as an offset, a scale and 16-bit integers, as the acquisition program writes it."""
    packed = []
    for kind, data_type, data in tags:
        if kind != EPOCH:
            packed.append((kind, data_type, data))
            continue
        samples = struct.unpack(">i", data[-12:-8])[0]
        for row in np.frombuffer(data[:-12], ">f4").reshape(-1, samples):
            offset, scale = row.mean(), np.ptp(row) / 30000
            integers = np.round((row - offset) / scale).astype(">i2")
            packed.append((EPOCH, PACKED_TYPE, struct.pack(">ff", offset, scale) + integers.tobytes()))
    return packed


def with_point_strings(tags: list[Tag]) -> list[Tag]:
    """The head shape as one string of points, except for its first point."""
    shape = [index for index, tag in enumerate(tags) if tag[0] == DIGITIZED_POINT and tag[2][:4] == HEAD_SHAPE][1:]
    data = HEAD_SHAPE + struct.pack(">ii", 2, len(shape)) + b"".join(tags[index][2][8:] for index in shape)
    rest = [tag for index, tag in enumerate(tags) if index not in shape]
    return [*rest[: shape[0]], (DIGITIZED_STRING, STRING_TYPE, data), *rest[shape[0] :]]
