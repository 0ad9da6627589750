//! Any cells as a Parquet file, flat or nested, which is then damaged.

use std::collections::BTreeMap;
use std::panic;
use std::sync::{Arc, Once};

use parquet::basic::{Compression, Encoding};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterVersion};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde_json::{Value, json};
use setstone::Dictionary;

use crate::damage::{self, take_edits};
use crate::model;

/// A column of values. A row has its cell once in each leaf, or twice if that is in a list.
struct Shape {
    schema: &'static str,
    json: fn(&str) -> Value,
}

const SHAPES: [Shape; 6] = [
    Shape {
        schema: "required group v { required binary a (STRING); }",
        json: |cell| json!({"a": cell}),
    },
    Shape {
        schema: "repeated binary v (STRING);",
        json: |cell| json!([cell, cell]),
    },
    Shape {
        schema: "optional group v (LIST) { repeated group list { optional binary e (STRING); } }",
        json: |cell| json!([cell, cell]),
    },
    Shape {
        schema: "optional group v { optional binary a (STRING); repeated binary b (STRING); }",
        json: |cell| json!({"a": cell, "b": [cell, cell]}),
    },
    Shape {
        schema: "repeated group v { repeated binary a (STRING); optional binary b (STRING); }",
        json: |cell| json!([{"a": [cell], "b": cell}, {"a": [cell], "b": cell}]),
    },
    Shape {
        schema: "optional group v (MAP) { repeated group key_value { \
                 required binary key (STRING); optional binary value (STRING); } }",
        json: |cell| json!({cell: cell}),
    },
];

/// Three bytes choose the shape, the encoding and the codec. The edits follow, and the rest is the
/// cells, with `~` between them.
pub fn check(data: &[u8]) -> Option<()> {
    allow_library_panics();
    let (&[shape, encoding, codec], mut cells) = data.split_first_chunk()?;
    let edits = take_edits(&mut cells)?;
    let cells: Vec<_> = str::from_utf8(cells).ok()?.split('~').take(16).collect();
    let shape = &SHAPES[usize::from(shape) % SHAPES.len()];
    let mut file = write(shape, properties(encoding, codec), &cells);

    // The footer is edited apart from the pages, and gets its right length again.
    let length = u32::from_le_bytes(file.split_off(file.len() - 8)[..4].try_into().unwrap());
    let mut footer = file.split_off(file.len() - length as usize);
    for edit in &edits {
        edit.apply(if edit.layer() % 2 == 0 {
            &mut file
        } else {
            &mut footer
        });
    }
    let length = (footer.len() as u32).to_le_bytes();
    let file = [&file[..], &footer, &length, b"PAR1"].concat();

    let outcome = damage::upload(&[("kind", "map")], &file);
    if edits.is_empty() {
        let parsed = |(key, value): (String, Option<String>)| {
            (key, serde_json::from_str(&value.unwrap()).unwrap())
        };
        let entries = model::entries(&Dictionary::from_bytes(outcome.unwrap()).unwrap());
        let found: BTreeMap<_, Value> = entries.into_iter().map(parsed).collect();
        let rows = cells.iter().enumerate();
        assert_eq!(
            found,
            rows.map(|(row, cell)| (row.to_string(), (shape.json)(cell)))
                .collect()
        );
    }
    Some(())
}

/// The reader turns a panic of the library into an error, but libFuzzer's hook would abort first.
fn allow_library_panics() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let abort = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            let file = panic.location().map_or("", |location| location.file());
            if !file.contains("/parquet-") && !file.contains("/bytes-") {
                abort(panic);
            }
        }));
    });
}

fn properties(encoding: u8, codec: u8) -> WriterProperties {
    let codecs = [
        Compression::SNAPPY,
        Compression::GZIP(Default::default()),
        Compression::BROTLI(Default::default()),
        Compression::LZ4,
        Compression::LZ4_RAW,
        Compression::ZSTD(Default::default()),
    ];
    let encodings = [
        Encoding::PLAIN,
        Encoding::DELTA_LENGTH_BYTE_ARRAY,
        Encoding::DELTA_BYTE_ARRAY,
    ];
    let versions = [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0];
    let pandas = r#"{"index_columns":["k"],"columns":[{"name":"k","field_name":"k"}]}"#;
    // Most files are left unpacked, so that an edit reaches the levels and the values.
    let codec = codecs.get(usize::from(codec % 32)).copied();
    let chosen = encodings.get(usize::from(encoding % 4)).copied();
    WriterProperties::builder()
        .set_compression(codec.unwrap_or(Compression::UNCOMPRESSED))
        .set_dictionary_enabled(chosen.is_none())
        .set_encoding(chosen.unwrap_or(Encoding::PLAIN))
        .set_writer_version(versions[usize::from(encoding / 4 % 2)])
        .set_write_batch_size(3)
        .set_data_page_row_count_limit(3)
        .set_key_value_metadata(Some(vec![KeyValue::new(
            "pandas".to_owned(),
            pandas.to_owned(),
        )]))
        .build()
}

fn write(shape: &Shape, properties: WriterProperties, cells: &[&str]) -> Vec<u8> {
    let schema = format!(
        "message rows {{ required binary k (STRING); {} }}",
        shape.schema
    );
    let schema = Arc::new(parse_message_type(&schema).unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
    let leaves = writer.schema_descr().columns().to_vec();
    let rows: Vec<_> = cells
        .iter()
        .enumerate()
        .map(|(row, cell)| [row.to_string(), (*cell).to_owned()])
        .collect();
    for rows in rows.chunks(8) {
        let mut group = writer.next_row_group().unwrap();
        for (place, leaf) in leaves.iter().enumerate() {
            let repeats = 1 + leaf.max_rep_level().min(1);
            let entries = rows.iter().flat_map(|row| {
                (0..repeats).map(move |level| (ByteArray::from(&*row[place.min(1)]), level))
            });
            let (values, repetitions): (Vec<_>, Vec<_>) = entries.unzip();
            let definitions = vec![leaf.max_def_level(); values.len()];
            let mut column = group.next_column().unwrap().unwrap();
            column
                .typed::<ByteArrayType>()
                .write_batch(&values, Some(&definitions), Some(&repetitions))
                .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}
