//! Any bytes as an upload, with any options.

use setstone::{Dictionary, fuzzing};

use crate::input::{Trickle, stretched};
use crate::model;

/// The models hold under the first `MODELLED` of these.
const OPTIONS: &str = "format=lines format=json trim=false \
    format=csv format=tsv format=ndjson skip_invalid=true comment=# header=false quote=false delimiter=: delimiter=tab \
    key=2 key=a value=1 value=b kind=map kind=filter kind=bloomier kind=ids engine=hmp duplicates=first duplicates=last \
    key_type=u64 key_type=i64 key_type=hex key_type=uuid key_type=ip value_type=text value_type=json value_type=u64 \
    normalize=case,nfc encoding=utf-16le encoding=windows-1252 encoding=shift_jis \
    key_type=domain subdomains=true format=hosts format=adblock format=dnsmasq format=unbound format=rpz kind=ranges \
    path=a path=a.b,c key=a|b value=b|c default_value=null escape=backslash inline_comments=true \
    repeated_headers=skip end=2 key_type=text format=pwned";
const MODELLED: u8 = 3;

/// Four bytes choose options, three say how the body is cut, and the rest is the body.
pub fn check(data: &[u8]) -> Option<()> {
    let (choices, data) = data.split_first_chunk::<4>()?;
    let (&[cut, at, shift], body) = data.split_first_chunk()?;
    let option = |choice: u8| OPTIONS.split(' ').nth(choice.into())?.split_once('=');
    let options: Vec<_> = choices
        .iter()
        .filter_map(|&choice| option(choice))
        .collect();
    let body = if cut >= 0xf8 {
        stretched(body, at, shift)
    } else {
        body.to_vec()
    };

    let outcome = fuzzing::upload(&options, &body[..]);
    assert_eq!(
        outcome,
        fuzzing::upload(&options, Trickle::new(&body, cut)),
        "the cuts matter with {options:?}"
    );

    let is_modelled = choices
        .iter()
        .all(|&choice| choice < MODELLED || option(choice).is_none());
    let text = model::text(&body);
    let (file, report) = match outcome {
        Ok(built) => built,
        Err(refusal) => {
            let is_good = is_modelled
                && !options.contains(&("format", "lines"))
                && model::json_keys(text?).is_some();
            assert!(!is_good, "good JSON is refused: {refusal}");
            return None;
        }
    };
    let dictionary = Dictionary::from_bytes(file).unwrap();
    dictionary.verify().unwrap();
    let count = |name: &str| report[name].as_u64().unwrap();
    assert_eq!(
        count("rows"),
        dictionary.len() + count("duplicates") + count("skipped"),
        "{report}"
    );

    let text = text.filter(|_| report["encoding"] == "utf-8" && report["unpacked"].is_null())?;
    let keys = match report["format"].as_str()? {
        "json" => {
            assert!(
                model::is_json(text),
                "bad JSON is accepted with {options:?}"
            );
            model::json_keys(text).filter(|_| is_modelled)?
        }
        "lines" if is_modelled => {
            let mut lines = model::lines(text, !options.contains(&("trim", "false")));
            assert_eq!(
                count("rows") + count("blank_lines"),
                lines.len() as u64,
                "{report}"
            );
            lines.retain(|line| !line.is_empty());
            lines
        }
        _ => return None,
    };
    assert_eq!(count("rows"), keys.len() as u64, "{report}");
    assert_eq!(
        model::entries(&dictionary),
        keys.into_iter().map(|key| (key, None)).collect()
    );
    Some(())
}
