"""CRC-32 of many names at once. It is the same on every machine, which a library's own hash need not be."""

import zlib

import numpy as np
import polars as pl

from cachenet._base.arrays import Ints, offsets
from cachenet._base.kernels import kernel

_MANY, _ONES = 100_000, 0xFFFFFFFF


def checksums(names: pl.Series, salt: bytes) -> Ints:
    text, codes = names.cast(pl.Binary), np.empty(len(names), np.int64)
    if len(names) < _MANY:
        codes[:] = [zlib.crc32(name, zlib.crc32(salt)) for name in text]
    else:
        data = np.frombuffer(names.str.join("").cast(pl.Binary).item(), np.uint8)
        table = np.array([zlib.crc32(bytes([byte]), _ONES) ^ _ONES for byte in range(256)])
        _checksums(data, offsets(text.bin.size().to_numpy()), table, zlib.crc32(salt), codes)
    return codes


@kernel
def _checksums(data: Ints, start: Ints, table: Ints, seed: int, codes: Ints) -> None:
    for run in range(len(codes)):
        state = seed ^ _ONES
        for byte in data[start[run] : start[run + 1]]:
            state = table[(state ^ byte) & 255] ^ (state >> 8)
        codes[run] = state ^ _ONES
