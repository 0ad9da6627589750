"""What each set holds in each of its versions, and what it must answer."""

import bisect
import random
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from typing import Any

# Each key with its value, which is "" in a kind without values and for the root of a tree.
Content = dict[str, str]
Answer = dict[str, list[Any]]

# Keys are made from the numbers below this.
UNIVERSE = 6000
RANGE_LIMIT = 5


def text(number: int) -> str:
    return ("key-{}", "clé {}", 'a,"{}"', "{}/é?&%")[number % 4].format(number)


def address(number: int) -> str:
    return str(IPv4Address("10.0.0.0") + number * 37)


def domain(number: int) -> str:
    return f"host{number}.example"


@dataclass(frozen=True)
class Shape:
    """A set's stored options, which never change."""

    name: str
    kind: str
    key_type: str = "text"
    spell: Callable[[int], str] = text
    more_options: str = ""

    @property
    def options(self) -> str:
        return f"kind={self.kind}&key_type={self.key_type}{self.more_options}"

    @property
    def has_values(self) -> bool:
        return self.kind in ("map", "bloomier", "ranges", "tree")

    @property
    def is_exact(self) -> bool:
        return self.kind not in ("filter", "bloomier", "ids")

    @property
    def questions(self) -> list[str]:
        questions = [] if self.kind == "ids" else ["contains"]
        questions += ["values"] if self.has_values or self.kind == "ids" else []
        questions += ["predecessor", "successor", "range"] if "ordered" in self.more_options else []
        return questions + (["lca", "ancestor"] if self.kind == "tree" else [])

    def draw_keys(self, rng: random.Random, count: int) -> list[str]:
        return [self.spell(number) for number in rng.choices(range(UNIVERSE), k=count)]

    def draw_content(self, rng: random.Random) -> Content:
        numbers = rng.sample(range(UNIVERSE), rng.choice([1, 10, 300, 3000]))
        keys = [self.spell(number) for number in numbers]
        if self.kind == "ranges":
            # No two intervals overlap, since each lies in its own ten.
            keys = [f"{low}-{low + rng.randrange(10)}" for low in sorted({number // 10 * 10 for number in numbers})]
        if self.kind == "tree":
            return {key: keys[rng.randrange(at // 2, at)] if at > 1 else "" for at, key in enumerate(keys)}
        return {key: self.draw_value(rng) for key in keys}

    def draw_value(self, rng: random.Random) -> str:
        return f'é "{rng.randrange(50)}",\\' if self.has_values else ""


TEXT_VALUES = "&value_type=text"
SHAPES = [
    Shape("words", "set"),
    Shape("numbers", "set", "u64", str),
    Shape("addresses", "set", "ip", address, "&engine=hmp"),
    Shape("digests", "set", "hex", "{:016x}".format, "&engine=cuckoo"),
    Shape("domains", "set", "domain", domain),
    Shape("labels", "map", more_options=TEXT_VALUES),
    Shape("ordered", "map", "u64", str, f"{TEXT_VALUES}&ordered=true"),
    Shape("filter", "filter"),
    Shape("bloomier", "bloomier", more_options=TEXT_VALUES),
    Shape("ids", "ids"),
    Shape("ranges", "ranges", "u64", str, TEXT_VALUES),
    Shape("tree", "tree"),
]


def lineage(tree: Content, key: str) -> list[str]:
    """From the root down to the key, or nothing if it is absent."""
    return [*lineage(tree, tree[key]), key] if key in tree else []


def answer(shape: Shape, content: Content, question: str, keys: list[str]) -> Answer:
    """The lists of a JSON reply to a batch. `range` and `lca` take the keys two by two."""
    pairs = list(zip(keys[::2], keys[1::2], strict=False))
    if shape.kind == "ranges":
        ends = {interval: [int(end) for end in interval.split("-")] for interval in content}
        content = {str(key): content[name] for name, (low, high) in ends.items() for key in range(low, high + 1)}
    if question == "contains":
        return {"contains": [key in content for key in keys]}
    if question == "values":
        return {"found": [key in content for key in keys], "values": [content.get(key) or None for key in keys]}
    if question in ("lca", "ancestor"):
        if question == "lca":
            paths = [[key for key in lineage(content, one) if key in lineage(content, other)] for one, other in pairs]
        else:
            paths = [lineage(content, key)[:-1] for key in keys]
        return {
            "found": [bool(path) for path in paths],
            "keys": [path[-1] if path else None for path in paths],
            "depths": [len(path) - 1 if path else None for path in paths],
        }
    members = sorted(content, key=int)

    def rank_below(key: str) -> int:
        return bisect.bisect_left(members, int(key), key=int)

    def rank_above(key: str) -> int:
        return bisect.bisect_right(members, int(key), key=int)

    if question == "range":
        ranges = [members[rank_below(low) : rank_above(high)] for low, high in pairs]
        return {
            "counts": [len(within) for within in ranges],
            "keys": [within[:RANGE_LIMIT] for within in ranges],
            "values": [[content[key] for key in within[:RANGE_LIMIT]] for within in ranges],
        }
    ranks = [rank_above(key) - 1 if question == "predecessor" else rank_below(key) for key in keys]
    nearest = [members[rank] if 0 <= rank < len(members) else None for rank in ranks]
    return {
        "found": [key is not None for key in nearest],
        "keys": nearest,
        "values": [None if key is None else content[key] for key in nearest],
    }


def check(shape: Shape, content: Content, question: str, keys: list[str], reply: Answer) -> None:
    """Fails unless the reply is one that the kind promises."""
    if shape.kind == "ids":
        numbers = {key: number for key, number in zip(keys, reply["values"], strict=True) if key in content}
        assert len(set(numbers.values())) == len(numbers), "wrong answer: two members of `ids` share a number"
        assert all(0 <= number < len(content) for number in numbers.values()), "wrong answer: a number is too large"
        return
    for name, expected in answer(shape, content, question, keys).items():
        found = reply[name]
        assert len(found) == len(expected), f"wrong answer: {len(found)} items in {name}, not {len(expected)}"
        if found == expected:
            continue
        wrong = [at for at in range(len(found)) if found[at] != expected[at]]
        if not shape.is_exact:
            # One in 256 non-members may pass, so this many would not be chance.
            passed = {keys[at] for at in wrong if keys[at] not in content}
            if len(passed) <= 10 + len(set(keys)) // 50:
                wrong = [at for at in wrong if keys[at] in content]
        for at in wrong:
            raise AssertionError(f"wrong answer: {shape.name} {question} {name}[{at}]: {found[at]}, not {expected[at]}")


@dataclass
class History:
    """A set's acknowledged versions. A writer holds the lock from before it sends until it has recorded the reply."""

    shape: Shape
    lock: threading.RLock = field(default_factory=threading.RLock)
    versions: dict[int, Content] = field(default_factory=dict)
    # The versions since the set was last deleted that the server must still keep, oldest first.
    kept: list[int] = field(default_factory=list)
    publications: int = 0
    deletions: int = 0

    @property
    def path(self) -> str:
        return f"/sets/{self.shape.name}"

    @property
    def newest(self) -> int:
        return self.kept[-1]

    def record(self, description: Any, content: Content) -> None:
        version = description["version"]
        assert version > max(self.versions, default=0), f"the version of {self.path} did not rise: {description}"
        assert description["keys"] == len(content), f"{len(content)} keys were sent: {description}"
        self.versions[version] = content
        self.publications += 1
        self.kept = [*self.kept[-2:], version]
        # No read lasts for this many writes.
        if len(self.versions) > 200:
            del self.versions[min(self.versions)]

    def content(self, version: int) -> Content:
        # A version is served a moment before its writer learns of it.
        with self.lock:
            assert version in self.versions, f"{self.path} serves version {version}, which nobody wrote"
            return self.versions[version]
