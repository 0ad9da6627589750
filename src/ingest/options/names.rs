//! The name and meaning of every option. The flags, the errors and OpenAPI are made from these.

/// The options that say how to read an input and what to build from it.
pub const FILE_OPTIONS: &[(&str, &str)] = &[
    (
        "kind",
        "What the dictionary stores: set (default), map (default with values), filter, bloomier, \
         ids, ranges or tree",
    ),
    (
        "key_type",
        "How keys are read: text (default), u64, i64, hex, uuid, ip (default for ranges) or domain",
    ),
    (
        "subdomains",
        "For domain keys, whether every entry also covers the names below it: true or false \
         (default)",
    ),
    (
        "value_type",
        "How values are read: text (default for CSV), json (default for JSON) or u64",
    ),
    (
        "fp_rate",
        "The share of non-members that a filter or bloomier may let pass (default 1/256, or \
         0.00390625)",
    ),
    (
        "fn_rate",
        "The share of members that a filter may leave out (default 0)",
    ),
    (
        "engine",
        "The construction: auto (default), displace, hmp, ribbon, sorted or compact; \
         for comparison, fks, cuckoo, chaining, linear, quadratic, double, skiplist, bitmap or \
         bloom",
    ),
    (
        "hash",
        "For the classic engines: multiply-shift, mod-prime, polynomial or tabulation",
    ),
    (
        "normalize",
        "Applied to text keys and to every lookup: a comma list of case and nfc",
    ),
    ("salt", "A u64 mixed into the hash (default 0)"),
    (
        "ordered",
        "Whether a set or map also answers predecessor, successor and range: true or false \
         (default)",
    ),
    (
        "duplicates",
        "For one key with two values: error (default), first or last",
    ),
    (
        "min_keys",
        "Refuse an input with fewer distinct keys than this",
    ),
    (
        "format",
        "lines, csv, tsv, json, ndjson, parquet, hosts, adblock, dnsmasq, unbound, rpz or pwned \
         (default: from the label, file name and content)",
    ),
    (
        "encoding",
        "The code page of the text, such as windows-1252 (default: UTF-8, or UTF-16 if it shows)",
    ),
    (
        "path",
        "The lists to read in a JSON document, with commas between them and dots for nesting",
    ),
    (
        "key",
        "The column or field of the keys, by name or by position from 1 (default 1); \
         a|b takes the first that a row has",
    ),
    (
        "value",
        "The column or field of the values, or of a tree's parents (default 2; \
         for ranges, the first that is left, or none)",
    ),
    (
        "end",
        "For ranges: the column or field of the inclusive upper ends (default: the key is a CIDR \
         block or a-b), or none",
    ),
    (
        "default_value",
        "The value of a record that lacks the field of the values (default: it is a bad row)",
    ),
    (
        "header",
        "Whether a table starts with the names of its columns: true or false (default: true, \
         unless the first row has a valid typed key)",
    ),
    (
        "repeated_headers",
        "For a row that equals the header, as joined tables have: skip or keep (default: by its \
         look)",
    ),
    (
        "delimiter",
        "The character between the cells of a table, or tab (default: detected)",
    ),
    (
        "quote",
        "Whether double quotes enclose cells: true (default) or false",
    ),
    (
        "escape",
        "How a quote is written inside quotes: quote, which is twice (default), or backslash",
    ),
    ("comment", "Skip the lines that start with this prefix"),
    (
        "inline_comments",
        "Whether that prefix also starts a comment after a key and a space: true or false \
         (default: after a name or address)",
    ),
    (
        "trim",
        "Remove spaces and tabs around each key: true (default) or false",
    ),
    (
        "skip_invalid",
        "Count bad rows instead of refusing the input: true or false (default)",
    ),
];

/// The options that say on what terms a server publishes a version. Patches and files take them
/// too.
pub const WRITE_OPTIONS: &[(&str, &str)] = &[
    (
        "max_shrink",
        "Refuse a version that has lost more than this share of the keys, such as 0.2",
    ),
    (
        "remember_guards",
        "Keep the min_keys and max_shrink of this write, and no others, for all later ones: \
         true or false (default)",
    ),
    (
        "if_changed",
        "Publish no new version if the file would be the same: true or false (default)",
    ),
];

pub(super) fn all() -> impl Iterator<Item = &'static str> {
    let listed = FILE_OPTIONS
        .iter()
        .chain(WRITE_OPTIONS)
        .map(|(name, _)| *name);
    ["id"].into_iter().chain(listed)
}
