//! Any bytes as a batch. Answers match by position, so every key must be there and in its place.

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use setstone::{Builder, Kind, Options, fuzzing};

use crate::input::Trickle;
use crate::model;

/// One byte chooses the format, one the cuts, and the rest is the body.
pub fn check(data: &[u8]) -> Option<()> {
    let (&[style, cut], body) = data.split_first_chunk()?;
    let (is_json, trim) = (style & 1 != 0, style & 2 != 0);
    let text = model::text(body);
    let expected = if is_json {
        text.and_then(json_keys)
    } else {
        text.filter(|text| !text.contains('\0')).map(|text| model::lines(text, trim))
    };

    // A map of each key to itself shows which keys the batch holds.
    let mut options = Options::default();
    options.kind = Kind::Map;
    let mut builder = Builder::new(options).unwrap();
    expected.iter().flatten().for_each(|key| builder.insert_entry(key, key).unwrap());
    let mirror = builder.build().unwrap();
    let mut batch = mirror.batch();
    let options = [("format", if is_json { "json" } else { "lines" }), ("trim", if trim { "true" } else { "false" })];
    let outcome = fuzzing::read_batch(&options, body, &mut batch);

    if !is_json {
        let streamed = fuzzing::read_batch_lines(Trickle::new(body, cut), trim);
        assert_eq!(streamed.as_ref().ok(), expected.as_ref().filter(|_| outcome.is_ok()), "{streamed:?}, {outcome:?}");
    }
    match (outcome, expected) {
        (Ok(()), Some(expected)) => {
            let found: Vec<_> = batch.values().unwrap().iter().map(|key| key.unwrap().to_string()).collect();
            assert_eq!(found, expected);
        }
        (Ok(()), None) => panic!("a bad batch is accepted"),
        // The model does not see a field that is there twice.
        (Err(_), Some(_)) if is_json && text?.matches(':').count() > 1 => {}
        // Text may start like a compressed file.
        (Err(refusal), Some(_)) => assert!(refusal.contains("cannot be read"), "{refusal}"),
        (Err(_), None) => {}
    }
    Some(())
}

fn json_keys(text: &str) -> Option<Vec<String>> {
    match serde_json::from_str::<BTreeMap<String, &RawValue>>(text) {
        Ok(fields) => model::json_keys(fields.get("keys").filter(|_| fields.len() == 1)?.get()),
        Err(_) => model::json_keys(text),
    }
}
