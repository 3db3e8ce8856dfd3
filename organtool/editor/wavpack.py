"""Replace the WAV chunks that a WavPack file keeps, and leave its audio blocks as they are."""

from organtool.errors import InputError
from organtool.loader.audio import wavpack_blocks as wv

_LARGEST_BLOCK_BYTES = 1 << 20  # that WavPack's own library reads
_LARGE, _ODD = 0x80, 0x40


def with_stored_ends(data: memoryview, header: bytes, trailer: bytes) -> bytes:
    """The header goes in the first block. The trailer takes the place of the old one, and needs one to be there."""
    blocks, pieces = wv.read_blocks(data), []
    pending = {wv.STORED_TRAILER: _part(wv.STORED_TRAILER, trailer)}
    for block in blocks:
        at, kept = block.start + wv.HEADER.size, [_part(wv.STORED_HEADER, header)] if block is blocks[0] else []
        for part in wv.stored_spans([block]):
            kept += [bytes(data[at : part.outer[0]]), pending.pop(part.function, b"")]
            at = part.outer[1]
        body = b"".join([*kept, data[at : block.stop]])
        if body == data[block.start + wv.HEADER.size : block.stop]:
            pieces.append(bytes(data[block.start : block.stop]))
        elif block.frames or len(body) > 6:  # more than a checksum
            pieces.append(_block(bytes(data[block.start : block.start + wv.HEADER.size]), body))
    return b"".join([*pieces, data[blocks[-1].stop :]])


def _part(function: int, body: bytes) -> bytes:
    if not body:
        return b""
    code = function | _LARGE | _ODD * (len(body) % 2)
    return bytes([code]) + (-(-len(body) // 2)).to_bytes(3, "little") + body + bytes(len(body) % 2)


def _block(head: bytes, body: bytes) -> bytes:
    if len(head) + len(body) >= _LARGEST_BLOCK_BYTES:
        raise InputError("keeps too much beside its audio to be rewritten", "Unpack it with wvunpack first")
    block = memoryview(bytearray(head[:4] + (len(head) - 8 + len(body)).to_bytes(4, "little") + head[8:] + body))
    mend_checksums(block, wv.read_blocks(block)[0])
    return bytes(block)


def mend_checksums(data: memoryview, block: wv.Block) -> None:
    for part, checksum in wv.checksums(data, block):
        data[part.start : part.start + part.size] = checksum
