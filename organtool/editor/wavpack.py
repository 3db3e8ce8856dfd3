"""Replace the WAV chunks that a WavPack file keeps, and leave its audio as it is."""

from organtool.errors import InputError
from organtool.loader.audio import wavpack_blocks
from organtool.loader.audio.wavpack_blocks import HEADER, SIZE_FIELD, STORED_HEADER, STORED_TRAILER, WORD_BYTES, Block

# WavPack's own library does not read a block of this size.
_TOO_LARGE_BLOCK_BYTES = 1 << 20
# A checksum part has a header of two bytes, and a body of two or four.
_CHECKSUM_PART_BYTES = 6


def with_stored_ends(data: memoryview, header: bytes, trailer: bytes) -> bytes:
    """Return a WavPack file that keeps these bytes as the original's, before its audio and after it.

    The header goes in the first block. The trailer takes the place of the old one, and needs one to be there.
    """
    blocks = wavpack_blocks.read_blocks(data)
    unplaced_trailer = _part(STORED_TRAILER, trailer)
    new_blocks = []
    for block in blocks:
        pieces = [_part(STORED_HEADER, header)] if block is blocks[0] else []
        offset = block.start + HEADER.size
        for old_part in wavpack_blocks.stored_parts([block]):
            pieces.append(bytes(data[offset : old_part.outer_start]))
            if old_part.function == STORED_TRAILER:
                pieces.append(unplaced_trailer)
                unplaced_trailer = b""
            offset = old_part.outer_stop
        pieces.append(bytes(data[offset : block.stop]))
        new_blocks.append(_with_parts(data, block, b"".join(pieces)))
    after_blocks = data[blocks[-1].stop :]
    return b"".join([*new_blocks, after_blocks])


def _part(function: int, body: bytes) -> bytes:
    """Pack a part, always in the large form. An empty body gives no part."""
    if not body:
        return b""
    part_id = function | wavpack_blocks.LARGE_PART
    if len(body) % WORD_BYTES:
        part_id |= wavpack_blocks.ODD_PART
        body += b"\0"
    words = len(body) // WORD_BYTES
    return bytes([part_id]) + words.to_bytes(wavpack_blocks.LARGE_PART_HEADER_BYTES - 1, "little") + body


def _with_parts(data: memoryview, block: Block, parts: bytes) -> bytes:
    """Return a block with these bytes after its header. One that is left with only its checksum is dropped."""
    parts_start = block.start + HEADER.size
    if parts == data[parts_start : block.stop]:
        return bytes(data[block.start : block.stop])
    if not block.frames and len(parts) <= _CHECKSUM_PART_BYTES:
        return b""

    new_block = memoryview(bytearray(data[block.start : parts_start]) + parts)
    if len(new_block) >= _TOO_LARGE_BLOCK_BYTES:
        raise InputError("keeps too much beside its audio to be rewritten", "Unpack it with wvunpack first")
    new_block[SIZE_FIELD] = (len(new_block) - SIZE_FIELD.stop).to_bytes(4, "little")
    mend_checksums(new_block, wavpack_blocks.read_blocks(new_block)[0])
    return bytes(new_block)


def mend_checksums(data: memoryview, block: Block) -> None:
    """Write the right checksum into a block whose bytes have changed, if it has one."""
    for part, checksum in wavpack_blocks.checksums(data, block):
        data[part.start : part.stop] = checksum
