"""A list like that of Pwned Passwords: sorted lines of 40 upper-case hex digits, a colon and a count."""

import math
import random
from collections import Counter
from collections.abc import Iterator

import numpy as np

from large import keys

HASH_BITS = 160
PREFIX_DIGITS = 5
PREFIX_BITS = 4 * PREFIX_DIGITS
MOST_COUNT = 50_000_000
# The line ends of counts below this come from a table.
TABLE_COUNTS = 1 << 16
ENDINGS = np.array([b":%d\r\n" % count for count in range(TABLE_COUNTS)], "S12")


class PasswordList:
    """The list is made once, block by block. What the checks need of it is noted on the way."""

    def __init__(self, count: int, noted_prefixes: int) -> None:
        self.count = count
        self._noted_prefixes = noted_prefixes
        # The hashes of a block share their first bits, and a block has about as many lines as `keys.BLOCK`.
        self._block_bits = (count // keys.BLOCK).bit_length()
        self._count_frequencies: Counter[int] = Counter()
        # For some prefixes, the body that `/range/` must answer with.
        self.ranges: dict[str, bytes] = {}

    def chunks(self) -> Iterator[bytes]:
        rng = np.random.default_rng(1)
        blocks = 1 << self._block_bits
        for block, size in enumerate(rng.multinomial(self.count, [1 / blocks] * blocks)):
            words = rng.integers(1 << 64, size=(size, 3), dtype=np.uint64)
            words[:, 0] = np.sort(words[:, 0]) >> self._block_bits | np.uint64(block << (64 - self._block_bits))
            # By Zipf's law, one hash in k has a count of k or more.
            counts = np.minimum(1 / (1 - rng.random(size)), MOST_COUNT).astype(np.int64)
            distinct, frequencies = np.unique(counts, return_counts=True)
            self._count_frequencies.update(dict(zip(distinct.tolist(), frequencies.tolist(), strict=True)))

            lines = np.empty(size, [("hash", "S40"), ("ending", ENDINGS.dtype)])
            hashes = words.astype(">u8").view(np.uint8)[:, : HASH_BITS // 8]
            lines["hash"] = keys.hex_digits(hashes).view("S40")[:, 0]
            lines["ending"] = ENDINGS.take(counts, mode="clip")
            for row in np.flatnonzero(counts >= TABLE_COUNTS):
                lines["ending"][row] = b":%d\r\n" % counts[row]

            prefixes = words[:, 0] >> (64 - PREFIX_BITS)
            share = self._noted_prefixes * (block + 1) // blocks - len(self.ranges)
            for prefix in random.Random(block).sample(list(np.unique(prefixes)), share):
                start, stop = np.searchsorted(prefixes, [prefix, prefix + 1])
                rows = without_padding(lines[start:stop].tobytes()).splitlines()
                self.ranges[f"{prefix:05X}"] = b"\r\n".join(row[PREFIX_DIGITS:] for row in rows)
            yield without_padding(lines.tobytes())

    def least_hash_bits(self) -> float:
        """log2 C(2^160, n) over n. The count is so far below 2^160 that the binomial is 2^(160 n) / n!."""
        return HASH_BITS - math.lgamma(self.count + 1) / math.log(2) / self.count

    def least_count_bits(self) -> float:
        """The entropy of a count."""
        shares = (frequency / self.count for frequency in self._count_frequencies.values())
        return -sum(share * math.log2(share) for share in shares)


def without_padding(lines: bytes) -> bytes:
    return lines.translate(None, b"\0")
