"""Deflate (RFC 1950 and 1951) for masks of a few classes, several times quicker than a library's.

It searches for nothing: each run of pixels is its value, and a copy of the byte before.
"""

from functools import cache, lru_cache
from typing import cast

import numpy as np

from napari_colorproc.core.kernels.jit import kernel
from napari_colorproc.core.tiling.windows import Array, frozen

VALUES = 8
"""Bytes must be below this."""
_LONGEST, _END, _FIRST_LENGTH = 258, 256, 257
_WIDTHS = (
    *[3] * 4 + [7] * 4 + [12] * 71 + [13] * 178,  # the bytes, and the end
    *[5] * 8 + [6] * 8 + [9] * 12 + [5],  # the lengths of copies
)
_STRETCH = 1 << 13
_GATHER = np.uint64(0x0102040810204080)
"""Multiplying eight bytes of 0 or 1 by this makes them the bits of the top byte."""
_BITS = np.arange(256)[:, None] >> np.arange(8) & 1
_COUNTS = _BITS.sum(axis=1)
_PLACES = np.argsort(-_BITS, axis=1, kind="stable").astype(np.uint16)
"""For each byte, where its set bits are."""

Bits = tuple[int, int]
"""A number whose lowest bit is written first, and how many bits it has."""


def deflate_mask(values: Array) -> bytes:
    import imagecodecs

    flat, (header, runs, ending) = frozen(values).reshape(-1), _tables()
    words = np.empty(len(flat) // 4 + len(header) + 4, np.uint32)  # at most 7 bits for a byte
    size = _write(flat, header, runs, ending, words)
    checksum = int(imagecodecs.deflate_adler32(cast(bytes, flat.data))).to_bytes(4, "big")
    return b"".join([b"\x78\x01", words.view(np.uint8)[:size].data, checksum])


@lru_cache(maxsize=4)
def deflate_zeros(count: int) -> bytes:
    return deflate_mask(np.zeros(count, np.uint8))


def _joined(*parts: Bits) -> Bits:
    value = width = 0
    for own, size in parts:
        value, width = value | own << width, width + size
    return value, width


def _huffman(code: int, width: int) -> Bits:
    return int(f"{code:0{width}b}"[::-1], 2), width


@cache
def _tables() -> tuple[Array, Array, Array]:
    """The `Bits` of the header, of each run by its value and length, and of the end.

    A run of length 0 stands for the longest copy alone.
    """
    codes, code, before = {}, 0, 0
    for width, symbol in sorted((width, symbol) for symbol, width in enumerate(_WIDTHS)):
        code <<= width - before
        codes[symbol], code, before = _huffman(code, width), code + 1, width
    copies, length = {}, 3
    for index in range(28):
        extra = max(0, index // 4 - 1)
        for more in range(1 << extra):
            copies[length] = _joined(codes[_FIRST_LENGTH + index], (more, extra), (0, 1))
            length += 1
    longest = _joined(codes[len(_WIDTHS) - 1], (0, 1))
    runs = [
        [longest]
        + [_joined(*[codes[value]] * count) for count in (1, 2, 3)]
        + [_joined(codes[value], copies[count - 1]) for count in range(4, _LONGEST + 1)]
        for value in range(VALUES)
    ]
    # The last block, with codes of its own and two distances. Each width is written in 4 bits.
    header = [(1, 1), (2, 2), (len(_WIDTHS) - _FIRST_LENGTH, 5), (1, 5), (15, 4)]
    header += [(0, 3)] * 3 + [(4, 3)] * 16 + [_huffman(width, 4) for width in (*_WIDTHS, 1, 1)]
    return np.array(header), np.array(runs), np.array(codes[_END])


@kernel
def _write(flat: Array, header: Array, runs: Array, ending: Array, words: Array) -> int:
    """It gives the number of bytes. The loops hardly branch, as masks are unpredictable."""

    def put(state: tuple[int, int, int], bits: int, width: int) -> tuple[int, int, int]:
        held, count, at = state[0] | bits << state[1], state[1] + width, state[2]
        words[np.uintp(at)] = held
        return held >> (count & 32), count & 31, at + (count >> 5)

    state, start = (0, 0, 0), 0
    for row in range(len(header)):
        state = put(state, header[row, 0], header[row, 1])
    ends, changes = np.empty(_STRETCH + 8, np.uint16), np.empty(_STRETCH, np.uint8)
    for first in range(0, len(flat), _STRETCH):
        here, after, found = flat[first:], flat[first + 1 : first + 1 + _STRETCH], 0
        for i in range(len(after)):
            changes[i] = here[i] != after[i]
        changes[len(after) :] = 0
        for group, eight in enumerate(changes.view(np.uint64)):
            pattern = (eight * _GATHER) >> np.uint64(56)
            for i in range(8):
                ends[np.uintp(found + i)] = _PLACES[pattern, i] + np.uint16(8 * group)
            found += _COUNTS[pattern]
        if first + _STRETCH >= len(flat):
            ends[found], found = len(here) - 1, found + 1
        for index in range(found):
            value, stop = here[np.uintp(ends[index])], first + ends[index] + 1
            length, start, copies = stop - start, stop, 0
            if length > _LONGEST:
                copies = (length - 1) // _LONGEST
                length -= copies * _LONGEST
            state = put(state, runs[value, np.uintp(length), 0], runs[value, np.uintp(length), 1])
            for _ in range(copies):
                state = put(state, runs[0, 0, 0], runs[0, 0, 1])
    held, count, at = put(state, ending[0], ending[1])
    words[at] = held
    return 4 * at + (count + 7) // 8
