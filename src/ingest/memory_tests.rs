//! Each input that needs much memory must ask for it, pass a refusal on as it is, and give all
//! back.

use std::sync::{Arc, Mutex};

use parquet::basic::{Compression, Encoding};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::{FormatHint, IngestError, Limits, Patch, PreviewError, Upload, UploadOptions};
use crate::allowance::{Allowance, Lender, Shortage};
use crate::{BuildError, Resources};

const MIB: usize = 1 << 20;

struct Budget {
    most: u64,
    lent: Mutex<u64>,
}

impl Lender for Budget {
    fn lend(&self, bytes: u64) -> Result<(), Shortage> {
        let mut lent = self.lent.lock().unwrap();
        if *lent + bytes > self.most {
            return Err(Shortage::Busy);
        }
        *lent += bytes;
        Ok(())
    }

    fn take_back(&self, bytes: u64) {
        *self.lent.lock().unwrap() -= bytes;
    }
}

/// Runs `read` on an upload that may reserve so many bytes, all of which it must give back.
fn within<T>(bytes: usize, query: &str, read: impl FnOnce(Upload) -> T) -> T {
    let budget = Arc::new(Budget {
        most: bytes as u64,
        lent: Mutex::default(),
    });
    let mut options = UploadOptions::default();
    for (name, value) in query.split('&').filter_map(|pair| pair.split_once('=')) {
        options.set(name, value).unwrap();
    }
    let outcome = read(Upload {
        options,
        hint: FormatHint::None,
        replaced: None,
        limits: Limits::DEFAULT,
        resources: Resources::default(),
        allowance: Allowance::new(budget.clone()),
    });
    assert_eq!(*budget.lent.lock().unwrap(), 0);
    outcome
}

/// Gives the SHA-256 of the dictionary file.
fn build(bytes: usize, query: &str, input: &[u8]) -> Result<String, IngestError> {
    within(bytes, query, |upload| {
        Ok(upload.read(input)?.write_to(std::io::sink())?.sha256)
    })
}

fn parquet(properties: WriterPropertiesBuilder, values: &[String]) -> Vec<u8> {
    let schema = "message rows { required binary k (STRING); required binary v (STRING); }";
    let schema = Arc::new(parse_message_type(schema).unwrap());
    let mut writer =
        SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties.build())).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let keys: Vec<_> = (0..values.len()).map(|row| row.to_string()).collect();
    for cells in [&keys, values] {
        let cells: Vec<_> = cells.iter().map(|cell| ByteArray::from(&**cell)).collect();
        let mut column = group.next_column().unwrap().unwrap();
        column
            .typed::<ByteArrayType>()
            .write_batch(&cells, None, None)
            .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    writer.into_inner().unwrap()
}

fn as_csv(values: &[String]) -> String {
    let rows = values
        .iter()
        .enumerate()
        .map(|(row, value)| format!("{row},{value}\n"));
    "k,v\n".to_owned() + &rows.collect::<String>()
}

/// A frame that holds `a` and a line end, and asks for a window of 2^`log` bytes.
fn zstd_frame(log: u8) -> Vec<u8> {
    vec![
        0x28,
        0xb5,
        0x2f,
        0xfd,
        0,
        (log - 10) << 3,
        0x11,
        0,
        0,
        b'a',
        b'\n',
    ]
}

#[test]
fn usual_inputs_reserve_nothing() {
    let keys: Vec<_> = (0..30_000).map(|key| format!("key {key}")).collect();
    for input in [keys.join("\n"), serde_json::json!(keys).to_string()] {
        build(0, "", input.as_bytes()).unwrap();
    }
    build(0, "kind=map", as_csv(&keys).as_bytes()).unwrap();
}

#[test]
fn large_buffers_are_reserved_first() {
    let long = "x".repeat(2 * MIB);
    let fields: Vec<_> = (0..10_000).map(|field| format!("\"{field}\":1")).collect();
    let mut archive = tar::Builder::new(Vec::new());
    archive
        .append_pax_extensions([("comment", long.as_bytes())])
        .unwrap();
    let mut header = tar::Header::new_gnu();
    header.set_size(1);
    archive.append_data(&mut header, "keys", &b"a"[..]).unwrap();
    let name = "n".repeat(30_000);
    let inputs: [(&str, Vec<u8>); 12] = [
        ("kind=map", format!("k,v\na,{long}\n").into()),
        ("format=csv", format!("k{}\na\n", ",".repeat(10_000)).into()),
        ("kind=map", format!("[[\"a\",\"{long}\"]]").into()),
        (
            "format=ndjson",
            format!("{{\"k\":1,\"v\":\"{long}\"}}\n").into(),
        ),
        (
            "format=ndjson",
            format!("{{{}}}\n", fields.join(",")).into(),
        ),
        (
            "",
            format!("{{\"keys\":[{}1]}}", "1,".repeat(50_000)).into(),
        ),
        (
            "path=a",
            format!(
                "{{\"a\":[1],\"b\":{}1{}",
                format!("{{\"{name}\":").repeat(40),
                "}".repeat(41)
            )
            .into(),
        ),
        (
            "format=hosts",
            format!("# {long}\n0.0.0.0 a.example\n").into(),
        ),
        ("", zstd_frame(24)),
        ("", [zstd_frame(10), zstd_frame(24)].concat()),
        ("", archive.into_inner().unwrap()),
        (
            "kind=map",
            parquet(WriterProperties::builder(), std::slice::from_ref(&long)),
        ),
    ];
    for (place, (query, input)) in inputs.iter().enumerate() {
        let refusal = build(MIB, query, input);
        assert!(
            matches!(refusal, Err(IngestError::Memory(Shortage::Busy))),
            "{place}: {refusal:?}"
        );
        let built = build(32 * MIB, query, input);
        assert!(built.is_ok(), "{place}: {built:?}");
    }
}

#[test]
fn patches_and_previews_reserve_what_they_hold() {
    let keys: Vec<_> = (0..20_000).map(|key| key.to_string()).collect();
    let patch = serde_json::json!({"add": keys}).to_string();
    let read = |bytes| {
        within(bytes, "", |upload| {
            Patch::read(upload, patch.as_bytes()).map(drop)
        })
    };
    assert!(matches!(read(MIB), Err(IngestError::Memory(_))));
    read(8 * MIB).unwrap();

    let text = keys.join("\n");
    let preview = |bytes| {
        within(bytes, "", |upload| {
            upload.preview(text.as_bytes(), 0, None).map(drop)
        })
    };
    assert!(matches!(
        preview(2 * MIB),
        Err(PreviewError::Ingest(IngestError::Memory(_)))
    ));
    preview(8 * MIB).unwrap();
}

#[test]
fn parquet_needs_far_less_memory_than_its_pages_or_values() {
    let values: Vec<_> = (0..68)
        .map(|row| "x".repeat(MIB / 4) + &row.to_string())
        .collect();
    let expected = build(8 * MIB, "kind=map", as_csv(&values).as_bytes()).unwrap();
    let one_page = |codec| {
        WriterProperties::builder()
            .set_compression(codec)
            .set_dictionary_page_size_limit(1 << 30)
            .set_data_page_size_limit(1 << 30)
    };
    let plain = |codec| one_page(codec).set_dictionary_enabled(false);
    let layouts = [
        one_page(Compression::SNAPPY),
        plain(Compression::UNCOMPRESSED),
        plain(Compression::ZSTD(Default::default()))
            .set_writer_version(WriterVersion::PARQUET_2_0)
            .set_encoding(Encoding::PLAIN),
        // The page is short, but each value becomes a copy of the one before it.
        plain(Compression::UNCOMPRESSED).set_encoding(Encoding::DELTA_BYTE_ARRAY),
        // A batch of rows must not keep all of these pages.
        plain(Compression::UNCOMPRESSED)
            .set_write_batch_size(1)
            .set_data_page_size_limit(1),
    ];
    for (place, properties) in layouts.into_iter().enumerate() {
        let built = build(8 * MIB, "kind=map", &parquet(properties, &values));
        assert_eq!(
            built.map_err(|error| error.to_string()),
            Ok(expected.clone()),
            "{place}"
        );
    }
}

#[test]
fn every_codec_and_encoding_of_strings_is_read() {
    let mut random = fastrand::Rng::with_seed(17);
    let values: Vec<_> = (0..700)
        .map(|row| "x".repeat(random.usize(1..60)) + &row.to_string())
        .collect();
    let expected = build(0, "kind=map", as_csv(&values).as_bytes()).unwrap();
    for codec in [
        Compression::UNCOMPRESSED,
        Compression::SNAPPY,
        Compression::GZIP(Default::default()),
        Compression::BROTLI(Default::default()),
        Compression::LZ4,
        Compression::LZ4_RAW,
        Compression::ZSTD(Default::default()),
    ] {
        for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
            for encoding in [
                Encoding::DELTA_LENGTH_BYTE_ARRAY,
                Encoding::DELTA_BYTE_ARRAY,
            ] {
                let properties = WriterProperties::builder()
                    .set_compression(codec)
                    .set_writer_version(version)
                    .set_dictionary_enabled(false)
                    .set_encoding(encoding);
                let built = build(32 * MIB, "kind=map", &parquet(properties, &values));
                assert_eq!(built.unwrap(), expected, "{codec} {version:?} {encoding}");
            }
        }
    }
}

/// Cancels the upload once its body has been read to the end.
struct CancelsAtEnd<'a>(&'a [u8], Arc<crate::Progress>);

impl std::io::Read for CancelsAtEnd<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.0.is_empty() {
            self.1.cancel();
        }
        self.0.read(buffer)
    }
}

/// No row reaches the builder, which would notice the cancellation too.
#[test]
fn reading_stops_when_it_is_cancelled_after_the_body_has_arrived() {
    let blank_lines = zstd::encode_all(&vec![b'\n'; MIB][..], 1).unwrap();
    let bad_rows = parquet(WriterProperties::builder(), &["no number".to_owned()]);
    for (query, input) in [
        ("", blank_lines),
        ("key=v&key_type=u64&skip_invalid=true", bad_rows),
    ] {
        let outcome = within(8 * MIB, query, |upload| {
            let body = CancelsAtEnd(&input, Arc::clone(&upload.resources.progress));
            upload.read(body).map(drop)
        });
        assert!(
            matches!(outcome, Err(IngestError::Build(BuildError::Cancelled))),
            "{outcome:?}"
        );
    }
}
