"""The block structure of a WavPack file."""

import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from organtool import limits
from organtool.errors import damaged

HEADER = struct.Struct("<4sIHBBIIIII")
STORED_HEADER, STORED_TRAILER, CUSTOM_RATE, CHECKSUM = 0x21, 0x22, 0x27, 0x2F
OTHER_HEADER, OTHER_TRAILER = 0x23, 0x24  # where the original was no WAV file
MONO, HYBRID, FLOAT, FINAL, DSD = 0x4, 0x8, 0x80, 0x1000, 0x80000000
_UNKNOWN = 0xFFFFFFFF


class Part(NamedTuple):
    function: int
    start: int  # of the body, in the file
    size: int
    outer: tuple[int, int]  # its start and its stop, with its own header and padding


class Block(NamedTuple):
    start: int
    stop: int
    total_frames: int | None
    first_frame: int
    frames: int
    flags: int
    parts: list[Part]


def read_blocks(data: memoryview) -> list[Block]:
    """Every block. What follows them, such as a tag, is left alone."""
    blocks: list[Block] = []
    at = 0
    while data[at : at + 4] == b"wvpk":
        if at + HEADER.size > len(data):
            raise damaged("is cut short inside a WavPack block")
        _, size, version, _, _, total, first, frames, flags, _ = HEADER.unpack_from(data, at)
        stop = at + 8 + size
        if not HEADER.size - 8 <= size <= limits.WAVPACK_BLOCK_BYTES or not 0x402 <= version <= 0x410:
            raise damaged(f"has a damaged WavPack block at byte {at:,}")
        if stop > len(data):
            raise damaged("is cut short inside a WavPack block")
        parts = list(_parts(data, at + HEADER.size, stop))
        blocks.append(Block(at, stop, None if total == _UNKNOWN else total, first, frames, flags, parts))
        limits.require_within(len(blocks), limits.WAVPACK_BLOCKS, "WavPack blocks")
        at = stop
    if b"wvpk" in bytes(data[at : at + limits.WAVPACK_BLOCK_BYTES]) or _is_block_without_name(data, at):
        raise damaged(f"has a damaged WavPack block at byte {at:,}")
    return blocks


def _is_block_without_name(data: memoryview, at: int) -> bool:
    return at + HEADER.size <= len(data) and 0x402 <= HEADER.unpack_from(data, at)[2] <= 0x410


def _parts(data: memoryview, at: int, stop: int) -> Iterator[Part]:
    for _ in range(64):
        if at + 2 > stop:
            return
        code, first = data[at], at
        body = at + (4 if code & 0x80 else 2)
        size = 2 * int.from_bytes(data[at + 1 : body], "little")
        at = body + size
        if at > stop:
            break
        if code & 0x20:  # the decoder reads the others
            yield Part(code & 0x3F, body, max(size - bool(code & 0x40), 0), (first, at))
    raise damaged(f"has a damaged WavPack block before byte {stop:,}")


def stored_spans(blocks: list[Block]) -> list[Part]:
    """The original file without its audio, in order."""
    return [part for block in blocks for part in block.parts if part.function in (STORED_HEADER, STORED_TRAILER)]


def stored_ends(data: memoryview, blocks: list[Block]) -> tuple[bytes, bytes]:
    """The original file before its audio, and after it, whatever its format."""
    header, trailer = (
        b"".join(
            data[part.start : part.start + part.size]
            for block in blocks
            for part in block.parts
            if part.function in kinds
        )
        for kinds in ((STORED_HEADER, OTHER_HEADER), (STORED_TRAILER, OTHER_TRAILER))
    )
    return header, trailer


@lru_cache(maxsize=4)
def _powers_of_three(count: int) -> np.ndarray:
    """Falling, and wrapping at 32 bits."""
    factors = np.full(count, 3, np.uint32)
    factors[0] = 1
    return np.cumprod(factors, dtype=np.uint32)[::-1].copy()


def checksums(data: memoryview, block: Block) -> Iterator[tuple[Part, bytes]]:
    """The checksum part that WavPack 5 adds to a block, with what it should hold."""
    for part in block.parts:
        if part.function == CHECKSUM and part.size in (2, 4):
            words = np.frombuffer(data, "<u2", (part.start - 2 - block.start) // 2, block.start)
            powers = _powers_of_three(max(1 << 16, 1 << len(words).bit_length()))[-len(words) - 1 :]
            # The sum starts at -1, and is tripled before each word is added.
            total = (int((powers[1:] * words).sum(dtype=np.uint32)) - int(powers[0])) & 0xFFFFFFFF
            yield part, (total if part.size == 4 else (total ^ total >> 16) & 0xFFFF).to_bytes(part.size, "little")
