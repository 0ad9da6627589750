//! Parquet files that are written byte by byte, so that their sizes and counts can lie.

use super::OVER_LIMIT;
use crate::harness::TestServer;

const PLAIN: i64 = 0;
const DELTA_LENGTH_BYTE_ARRAY: i64 = 6;
const DELTA_BYTE_ARRAY: i64 = 7;
const UNCOMPRESSED: i64 = 0;
const SNAPPY: i64 = 1;
const GZIP: i64 = 2;

/// A value in Thrift's compact protocol: its type, and its bytes.
type Thrift = (u8, Vec<u8>);

fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

fn int(number: i64) -> Thrift {
    (5, varint(number as u64 * 2))
}

fn text(text: &str) -> Thrift {
    (8, [&varint(text.len() as u64), text.as_bytes()].concat())
}

/// A list of structs that says that it has `length` of them.
fn list(length: usize, items: &[Thrift]) -> Thrift {
    let mut bytes = [vec![0xfc], varint(length as u64)].concat();
    bytes.extend(items.iter().flat_map(|(_, item)| item));
    (9, bytes)
}

fn record(fields: &[(u8, Thrift)]) -> Thrift {
    let (mut bytes, mut last) = (Vec::new(), 0);
    for (id, (kind, value)) in fields {
        bytes.push((id - last) << 4 | kind);
        bytes.extend(value);
        last = *id;
    }
    bytes.push(0);
    (12, bytes)
}

fn group(fields: usize) -> Thrift {
    record(&[(3, int(0)), (4, text("g")), (5, int(fields as i64))])
}

fn strings() -> Thrift {
    record(&[(1, int(6)), (3, int(0)), (4, text("k"))])
}

fn file(pages: &[u8], schema: &[Thrift], groups: Thrift) -> Vec<u8> {
    let (_, footer) = record(&[
        (1, int(1)),
        (2, list(schema.len(), schema)),
        (3, int(1)),
        (4, groups),
    ]);
    [
        b"PAR1",
        pages,
        &footer,
        &(footer.len() as u32).to_le_bytes(),
        b"PAR1",
    ]
    .concat()
}

/// A file of one row and one column.
fn column(codec: i64, pages: &[u8]) -> Vec<u8> {
    let length = int(pages.len() as i64);
    let chunk = record(&[
        (4, int(codec)),
        (6, length.clone()),
        (7, length),
        (9, int(4)),
    ]);
    let rows = record(&[(1, list(1, &[record(&[(3, chunk)])])), (3, int(1))]);
    file(pages, &[group(1), strings()], list(1, &[rows]))
}

fn page(kind: i64, details: (u8, Thrift), unpacked: usize, bytes: &[u8]) -> Vec<u8> {
    let sizes = [unpacked, bytes.len()].map(|size| int(size as i64));
    let (_, header) = record(&[
        (1, int(kind)),
        (2, sizes[0].clone()),
        (3, sizes[1].clone()),
        details,
    ]);
    [&header, bytes].concat()
}

fn data_page(encoding: i64, count: i64, unpacked: usize, bytes: &[u8]) -> Vec<u8> {
    let details = record(&[
        (1, int(count)),
        (2, int(encoding)),
        (3, int(3)),
        (4, int(3)),
    ]);
    page(0, (5, details), unpacked, bytes)
}

/// The header of delta-encoded numbers, the first of which is 0.
fn deltas(count: u64) -> Vec<u8> {
    [varint(128), varint(4), varint(count), varint(0)].concat()
}

const CELL: &[u8] = b"\x01\0\0\0a";

#[test]
fn an_honest_file_is_read() {
    let server = TestServer::start();
    let pages = [data_page(PLAIN, 0, 0, b""), data_page(PLAIN, 1, 5, CELL)].concat();
    server
        .post("/sets?id=honest", column(UNCOMPRESSED, &pages))
        .created();
    assert_eq!(server.contains_all("honest", &["a", "b"]), [true, false]);
}

/// The page's bytes are no Snappy, so unpacking them would give another error.
#[test]
fn a_huge_cell_is_refused_unread() {
    let server = TestServer::start();
    let details = (7, record(&[(1, int(1)), (2, int(PLAIN))]));
    for page in [
        data_page(PLAIN, 1, 600_000_004, b"?"),
        page(2, details, 600_000_004, b"?"),
    ] {
        for route in ["/sets", "/preview"] {
            server
                .post(route, column(SNAPPY, &page))
                .error(413, "key_too_long", "index 0");
        }
    }
}

#[test]
fn pages_that_lie_are_refused() {
    let server = TestServer::start();
    let dictionary = (7, record(&[(1, int(i32::MAX.into())), (2, int(PLAIN))]));
    let suffixes = [deltas(1), deltas(1 << 40)].concat();
    let bomb = crate::harness::packed::gzip([CELL, &[0; 1 << 20]].concat());
    for (codec, pages) in [
        (UNCOMPRESSED, page(2, dictionary, 5, CELL)),
        (
            UNCOMPRESSED,
            data_page(DELTA_LENGTH_BYTE_ARRAY, 1, 10, &deltas(1 << 40)),
        ),
        (UNCOMPRESSED, data_page(DELTA_BYTE_ARRAY, 1, 15, &suffixes)),
        (GZIP, data_page(PLAIN, 1, 5, &bomb)),
    ] {
        server.post("/sets", column(codec, &pages)).error(
            400,
            "unsupported_format",
            "damaged Parquet",
        );
    }
    let page = data_page(
        DELTA_LENGTH_BYTE_ARRAY,
        i32::MAX.into(),
        9,
        &deltas(1 << 30),
    );
    server
        .post("/sets", column(UNCOMPRESSED, &page))
        .error(413, OVER_LIMIT, "delta-encoded");
}

#[test]
fn footers_are_bounded() {
    let server = TestServer::start();
    let deep = [vec![group(1); 50_000], vec![strings()]].concat();
    let wide = [vec![group(100_001)], vec![strings(); 100_001]].concat();
    let narrow = [group(1), strings()];
    for (file, mentions) in [
        (file(b"", &deep, list(0, &[])), "256 levels"),
        (file(b"", &wide, list(0, &[])), "100000 columns"),
        (
            file(b"", &narrow, list(1 << 30, &[])),
            "1000000 Parquet row groups",
        ),
    ] {
        server.post("/sets", file).error(413, OVER_LIMIT, mentions);
    }
    for file in [
        file(b"", &narrow, list(1_000_000, &[])),
        file(b"", &[group(1 << 30), strings()], list(0, &[])),
    ] {
        server
            .post("/sets", file)
            .error(400, "unsupported_format", "damaged Parquet");
    }
}
