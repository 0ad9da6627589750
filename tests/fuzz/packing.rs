//! Any keys inside archives, compression and forms. A layer is damaged before the next is put
//! around it, so the checksums further out are right.

use std::io::{Cursor, Write};

use flate2::write::GzEncoder;
use setstone::fuzzing;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::damage::{self, take_edits};

type Wrapper = fn(&[u8]) -> Vec<u8>;

const LINES: (&str, &str) = ("format", "lines");
const FORM: (&str, &str) = (
    "content_type",
    "multipart/form-data; boundary=CutTheFormHere",
);

pub fn check_archive(data: &[u8]) -> Option<()> {
    check(data, false)
}

pub fn check_form(data: &[u8]) -> Option<()> {
    check(data, true)
}

/// Three bytes choose the layers, from the inside. The edits follow, and the rest is the keys.
fn check(data: &[u8], is_form: bool) -> Option<()> {
    let (choices, mut keys) = data.split_first_chunk::<3>()?;
    let edits = take_edits(&mut keys)?;
    let wrappers: [Wrapper; 5] = [
        gzip,
        zstd,
        tar,
        |content| zip(content, CompressionMethod::Stored),
        |content| zip(content, CompressionMethod::Deflated),
    ];
    let mut layers: Vec<_> = choices
        .iter()
        .filter_map(|&choice| wrappers.get(usize::from(choice % 8)).copied())
        .collect();
    layers.extend(is_form.then_some(form as Wrapper));
    let mut body = keys.to_vec();
    for (depth, wrap) in layers.iter().enumerate() {
        body = wrap(&body);
        for edit in edits
            .iter()
            .filter(|edit| edit.layer() % layers.len() == depth)
        {
            edit.apply(&mut body);
            mend_tar_checksums(&mut body);
        }
    }
    let options: &[_] = if is_form { &[LINES, FORM] } else { &[LINES] };
    let outcome = damage::upload(options, &body);

    let (plain, report) = fuzzing::upload(&[LINES], keys).ok()?;
    let has_boundary = keys.windows(14).any(|bytes| bytes == b"CutTheFormHere");
    if edits.is_empty() && report["unpacked"].is_null() && !has_boundary {
        assert_eq!(outcome, Ok(plain));
    }
    Some(())
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

/// Two frames, of which the first states its size and the second its window.
fn zstd(content: &[u8]) -> Vec<u8> {
    let (first, second) = content.split_at(content.len() / 2);
    [
        zstd::bulk::compress(first, 1).unwrap(),
        zstd::encode_all(second, 1).unwrap(),
    ]
    .concat()
}

fn tar(content: &[u8]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    archive
        .append_pax_extensions([("path", &b"_SUCCESS"[..])])
        .unwrap();
    // The second name is so long that it gets a header of its own.
    for (name, content) in [("marker".to_owned(), &b""[..]), ("k".repeat(120), content)] {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, content).unwrap();
    }
    archive.into_inner().unwrap()
}

fn mend_tar_checksums(bytes: &mut [u8]) {
    for block in bytes.as_chunks_mut::<512>().0 {
        if block[257..].starts_with(b"ustar") {
            let mut header = tar::Header::from_byte_slice(block).clone();
            header.set_cksum();
            *block = *header.as_bytes();
        }
    }
}

fn zip(content: &[u8], method: CompressionMethod) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content, is_zip64) in [("empty", &b""[..], true), ("keys", content, false)] {
        let options = SimpleFileOptions::default().compression_method(method);
        archive
            .start_file(name, options.large_file(is_zip64))
            .unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn form(content: &[u8]) -> Vec<u8> {
    let head = |name: &str| {
        format!(
            "--CutTheFormHere\r\nContent-Disposition: form-data; name=\"f\"; filename=\"{name}\"\r\n\
             Content-Type: text/plain; charset=utf-8\r\n\r\n"
        )
    };
    let start = head("README") + "notes\r\n" + &head("keys");
    [start.as_bytes(), content, b"\r\n--CutTheFormHere--\r\n"].concat()
}
