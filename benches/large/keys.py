"""Ordinary keys. Each is a function of its number, so a sample can be made without keeping the set.

A set of `count` keys has the numbers below `count`, and any higher number gives a non-member.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
Bytes = NDArray[np.uint8]

BLOCK = 50_000
MIX_MULTIPLIER = 0xD6E8FEB86659FD93
# For each 16-bit word, the four upper-case digits of its two bytes in the order that they have in memory.
HEX_DIGITS = np.frombuffer(np.arange(1 << 16, dtype=np.uint16).tobytes().hex().upper().encode(), np.uint32)


def numbers(start: int, stop: int) -> Words:
    return np.arange(start, stop, dtype=np.uint64)


def sample(count: int, size: int) -> tuple[Words, Words]:
    """Returns the numbers of up to `size` members, from all over the set, and of `size` non-members."""
    members = np.random.default_rng(count).choice(count, min(size, count), replace=False)
    return members.astype(np.uint64), numbers(count, count + size)


def in_blocks(lines_of: Callable[[Words], bytes], count: int, block: int = BLOCK) -> Iterator[bytes]:
    for start in range(0, count, block):
        yield lines_of(numbers(start, min(start + block, count)))


def mix(words: Words, multiplier: int = MIX_MULTIPLIER) -> Words:
    """The mixer of src/key/hash.rs. Distinct words stay distinct, and the inverse multiplier undoes it."""
    words = words ^ (words >> np.uint64(32))
    for _ in range(2):
        words *= np.uint64(multiplier)
        words ^= words >> 32
    return words


def hex_digits(rows: Bytes) -> Bytes:
    """Each row must have an even number of bytes."""
    return HEX_DIGITS.take(rows.view(np.uint16)).view(np.uint8)


def as_lines(rows: Bytes) -> bytes:
    lines = np.full((len(rows), rows.shape[1] + 1), ord("\n"), np.uint8)
    lines[:, :-1] = rows
    return lines.tobytes()


def decimal_lines(words: Words) -> bytes:
    return "".join(f"{word}\n" for word in words.tolist()).encode()


def random_bytes(key_numbers: Words, width: int) -> Bytes:
    """Returns a row for each number. Rows of at least 8 bytes are distinct."""
    words = -(-width // 8)
    counters = key_numbers[:, None] * np.uint64(words) + numbers(1, words + 1)
    return mix(counters).view(np.uint8)[:, :width]


def hex_lines(key_numbers: Words, digits: int) -> bytes:
    return as_lines(hex_digits(random_bytes(key_numbers, digits // 2)))


def integers(key_numbers: Words) -> Words:
    """Returns u64 keys of 19 digits. The block gives the first 9, and the place in the block gives the other 10.

    Each multiplier has no factor in common with its modulus, so the keys are distinct.
    """
    block, place = np.divmod(key_numbers, np.uint64(BLOCK))
    high = 10**8 + block * np.uint64(556_230_587) % np.uint64(9 * 10**8)
    low = place * np.uint64(6_180_339_887) % np.uint64(10**10)
    keys: Words = high * np.uint64(10**10) + low
    return keys


def integer_lines(count: int) -> Iterator[bytes]:
    """Yields the lines of `integers`. Only their first digits are written anew for each block, which is cheap."""
    text = bytearray(decimal_lines(integers(numbers(0, BLOCK))))
    lines = np.frombuffer(text, [("high", "S9"), ("rest", "S11")])
    for start in range(0, count, BLOCK):
        lines["high"] = decimal_lines(integers(numbers(start, start + 1)))[:9]
        yield lines[: count - start].tobytes()
