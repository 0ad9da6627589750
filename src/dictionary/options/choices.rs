//! The enums among the options. Each variant has a name for users and a number for the file.

use crate::names::named_enum;

named_enum! {
    /// What a dictionary stores, and so what it can answer.
    Kind for "kind" {
        /// The keys themselves. Every answer is exact.
        Set = 0, "set";
        /// Keys and their values. Every answer is exact.
        Map = 1, "map";
        /// No keys. A non-member passes for a member at the false-positive rate.
        Filter = 2, "filter";
        /// Values and no keys. A non-member gets some value at the false-positive rate.
        Bloomier = 3, "bloomier";
        /// No keys. Each member gets its own number below their count, and a non-member one of
        /// those.
        Ids = 4, "ids";
        /// Intervals of addresses or integers, with or without values. The narrowest that holds a
        /// key answers for it.
        Ranges = 5, "ranges";
        /// Keys, each with its parent as its value. There may be many roots.
        Tree = 6, "tree";
    }
}

impl Kind {
    /// Whether a non-member is always told apart.
    pub fn is_exact(self) -> bool {
        matches!(self, Self::Set | Self::Map | Self::Ranges | Self::Tree)
    }

    /// Whether each key must come with a value of the value type. `ranges` may, and a `tree` takes
    /// parents.
    pub fn takes_values(self) -> bool {
        matches!(self, Self::Map | Self::Bloomier)
    }

    pub(super) fn has_fp_rate(self) -> bool {
        matches!(self, Self::Filter | Self::Bloomier)
    }
}

named_enum! {
    /// The structure that finds a key's place.
    Engine for "engine" {
        /// The best one for the kind.
        Auto = 0, "auto";
        /// Bounded displacement, with `Hmp` for the few keys that it leaves.
        Displace = 1, "displace";
        /// The construction of Hagerup, Miltersen and Pagh alone: no hash, but larger and slower.
        Hmp = 2, "hmp";
        /// Bumped ribbon retrieval, the smallest for a filter or a Bloomier filter.
        Ribbon = 3, "ribbon";
        /// Keys in their order, for `ordered` sets and maps and for `ranges`.
        Sorted = 4, "sorted";
        /// Classic: the two-level perfect hashing of Fredman, Komlós and Szemerédi.
        Fks = 16, "fks";
        /// Classic: cuckoo hashing.
        Cuckoo = 17, "cuckoo";
        /// Classic: hashing with chaining.
        Chaining = 18, "chaining";
        /// Classic: linear probing.
        Linear = 19, "linear";
        /// Classic: quadratic probing.
        Quadratic = 20, "quadratic";
        /// Classic: double hashing.
        Double = 21, "double";
        /// Classic: a skip list.
        Skiplist = 22, "skiplist";
        /// Classic: a bit for each integer between the least key and the greatest.
        Bitmap = 23, "bitmap";
        /// Classic: the Bloom filter.
        Bloom = 24, "bloom";
        /// For `ordered` sets and maps of `hex` or `uuid` keys: smaller than `Sorted` if the keys are
        /// spread evenly, as hashes are, and if most values are small, as counts are.
        Compact = 5, "compact";
    }
}

impl Engine {
    /// Whether this is a textbook engine, kept for comparison. Those do not promise to take every
    /// key set.
    pub(crate) fn is_classic(self) -> bool {
        self as u64 >= Self::Fks as u64
    }
}

named_enum! {
    /// How values are read and returned.
    ValueType for "value_type" {
        /// Any text.
        Text = 0, "text";
        /// Any JSON value, returned as it was written.
        Json = 1, "json";
        /// Unsigned 64-bit integers.
        U64 = 2, "u64";
    }
}

named_enum! {
    /// What to do when one key comes with two values. Identical repeats always merge.
    Duplicates for "duplicates" {
        /// Refuse the build.
        Error = 0, "error";
        /// Keep the value that came first.
        First = 1, "first";
        /// Keep the value that came last.
        Last = 2, "last";
    }
}
