"""Keys that are aimed at the hash functions of src/key/hash.rs, so that their hashes crowd together."""

import numpy as np
import xxhash

from large import keys
from large.keys import Words

WORD = 1 << 64
INVERSE_MULTIPLIER = pow(keys.MIX_MULTIPLIER, -1, WORD)
DEFAULT_SALT = 0
# The levels behind the first level of a large set of u64 keys have this salt.
LATER_SALT = WORD - 1
LATER_LEVELS = 3
# Every bit more makes the search eight times as long.
CROWDED_BITS = 3
SEARCH_BLOCK = 1 << 15


def seed(salt: int, level: int) -> int:
    """The seed of the hash that gives a key its place in that level."""

    def mix(word: int) -> int:
        return int(keys.mix(np.array([word % WORD], np.uint64))[0])

    return mix(mix(salt) + (3 + level) * 0x9E3779B97F4A7C15)


FIRST_SEED = seed(DEFAULT_SALT, 0)


def with_first_hashes(hashes: Words) -> Words:
    return keys.mix(hashes, INVERSE_MULTIPLIER) ^ np.uint64(FIRST_SEED)


def sharing_top_byte(count: int) -> Words:
    """Returns u64 keys whose first hashes are spread over those that start with a zero byte."""
    return with_first_hashes(keys.numbers(0, count) * np.uint64(0x9E3779B97F4A7C15) & np.uint64((1 << 56) - 1))


def crowding_every_level(count: int) -> Words:
    """Returns u64 keys that all have one place in a set's first level, and lie in an eighth of each later level.

    Only one hash can be undone. The keys that also suit the others are found by trying.
    """
    later_seeds = [np.uint64(seed(LATER_SALT, level)) for level in range(LATER_LEVELS)]
    found: list[Words] = []
    total = 0
    while total < count:
        start = len(found) * SEARCH_BLOCK
        candidates = with_first_hashes(keys.numbers(start, start + SEARCH_BLOCK))
        for later_seed in later_seeds:
            candidates = candidates.compress(keys.mix(candidates ^ later_seed) < WORD >> CROWDED_BITS)
        found.append(candidates)
        total += len(candidates)
    return np.concatenate(found)[:count]


def long_line_sharing_top_byte(number: int, length: int) -> bytes:
    """Returns the line of a text key whose first hash starts with a zero byte. Its last digits are found by trying."""
    start = keys.hex_lines(keys.numbers(number, number + 1), length - 8).rstrip()
    hashed_start = xxhash.xxh3_64(start, seed=FIRST_SEED)
    attempt = 0
    while True:
        ending = b"%08d" % attempt
        hashed = hashed_start.copy()
        hashed.update(ending)
        if hashed.intdigest() >> 56 == 0:
            return start + ending + b"\n"
        attempt += 1
