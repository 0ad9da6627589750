//! Walks through the compression, forms and archives of an input.

use std::cell::Cell;
use std::io::{Cursor, Read};
use std::ops::ControlFlow::Break;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use encoding_rs::Encoding;
use flate2::read::MultiGzDecoder;

use super::limited::{LimitedReader, is_cut_container};
use super::part::{Extent, Flow, Input, Member, Origin, Source};
use super::{form, markers, tar, zip};
use crate::Progress;
use crate::allowance::Allowance;
use crate::ingest::error::unsupported;
use crate::ingest::format_hint::FormatHint;
use crate::ingest::limits::{Limits, NAME_BYTES, PartCount};
use crate::ingest::options::Upload;
use crate::ingest::syntax::compression::Compression;
use crate::ingest::syntax::head::Head;
use crate::ingest::syntax::zstd_reader::ZstdReader;

/// The most layers of packing. A form that holds a .tar.gz of .gz files has four. A limit is needed
/// since an archive can contain itself.
const MAX_WRAPPERS: usize = 4;

/// A file that the unpacker has come to.
pub enum Unpacked<'a> {
    Part(Source<'a>),
    /// The name of a file such as `_SUCCESS`, which holds no keys.
    Marker(String),
}

/// Opens the layers of an input one by one, and calls `visit` with each file at the bottom.
pub struct Unpacker<F> {
    visit: F,
    limits: Limits,
    allowance: Allowance,
    progress: Arc<Progress>,
    encoding: Option<&'static Encoding>,
    spill_dir: Option<PathBuf>,
    extent: Extent,
    /// For each depth, how many bytes have come out of the wrappers at that depth.
    bytes_by_depth: [Rc<Cell<u64>>; MAX_WRAPPERS + 1],
    parts: PartCount,
}

impl<F: FnMut(Unpacked<'_>) -> Flow> Unpacker<F> {
    pub fn new(upload: &Upload, extent: Extent, visit: F) -> Self {
        Self {
            visit,
            limits: upload.limits,
            allowance: upload.allowance.clone(),
            progress: Arc::clone(&upload.resources.progress),
            encoding: upload.options.encoding,
            spill_dir: upload.resources.spill_dir.clone(),
            extent,
            bytes_by_depth: Default::default(),
            parts: PartCount::default(),
        }
    }

    /// Visits the parts of an input that has no name.
    pub fn unpack(&mut self, input: impl Read, hint: FormatHint) -> Flow {
        self.open(Box::new(input), hint, Origin::default())
    }

    /// Visits the parts of one input among several.
    #[cfg(feature = "service")]
    pub fn unpack_named(&mut self, name: String, input: impl Read, hint: FormatHint) -> Flow {
        self.open_member(
            Member {
                name,
                hint,
                content: Box::new(input),
            },
            Origin::default(),
        )
    }

    fn open_member(&mut self, member: Member<'_>, mut origin: Origin) -> Flow {
        self.parts.add(&member.name)?;
        NAME_BYTES.check(member.name.len() as u64)?;
        let name = match &origin.name {
            Some(archive) => format!("{archive}/{}", member.name),
            None => member.name,
        };
        markers::refuse_table_log(&name)?;
        if markers::is_marker(&name) {
            return (self.visit)(Unpacked::Marker(name));
        }
        origin.name = Some(name.clone());
        self.open(member.content, member.hint, origin)
            .map_err(|error| error.in_part(&name))
    }

    fn open(&mut self, inner: Input<'_>, hint: FormatHint, origin: Origin) -> Flow {
        let Self { limits, extent, .. } = *self;
        let bytes = Rc::clone(&self.bytes_by_depth[origin.unpacked.len()]);
        let limited = LimitedReader {
            inner,
            wrapper: origin.unpacked.last().copied(),
            bytes,
            limits,
            extent,
            progress: Arc::clone(&self.progress),
        };
        let source = Source::peek(Box::new(limited), hint, origin)?;
        match Wrapper::around(&source) {
            None => (self.visit)(Unpacked::Part(source.decoded(self.encoding, extent)?)),
            Some(Wrapper::Zip) if extent == Extent::Head => (self.visit)(Unpacked::Part(source)),
            Some(wrapper) => match self.unwrap(&wrapper, source) {
                Err(error)
                    if extent == Extent::Head
                        && !self.parts.is_zero()
                        && is_cut_container(&error) =>
                {
                    Ok(Break(()))
                }
                outcome => outcome,
            },
        }
    }

    fn unwrap(&mut self, wrapper: &Wrapper, source: Source<'_>) -> Flow {
        let (hint, mut origin) = (source.hint.clone(), source.origin.clone());
        if origin.unpacked.len() == MAX_WRAPPERS {
            return Err(unsupported(
                format!("packed too many times over (more than {MAX_WRAPPERS})"),
                "unpack it first",
            ));
        }
        origin.unpacked.push(wrapper.name());
        let allowance = self.allowance.clone();
        match wrapper {
            Wrapper::Compressed(Compression::Gzip) => self.open(
                Box::new(MultiGzDecoder::new(source.into_bytes())),
                hint,
                origin,
            ),
            Wrapper::Compressed(Compression::Zstd) => {
                let decoder = ZstdReader::new(source.into_bytes(), &allowance)?;
                self.open(Box::new(decoder), hint, origin)
            }
            Wrapper::Form(boundary) => form::for_each_file(source.into_bytes(), boundary, |file| {
                self.open_member(file, origin.clone())
            }),
            Wrapper::Tar => tar::for_each_file(source.into_bytes(), &allowance, |file| {
                self.open_member(file.under(&hint), origin.clone())
            }),
            Wrapper::Zip => {
                let (limits, extent, folder) = (self.limits, self.extent, self.spill_dir.clone());
                let visit = |file: Member<'_>, bytes| {
                    self.open_member(
                        file.under(&hint),
                        Origin {
                            zipped_bytes: Some(bytes),
                            ..origin.clone()
                        },
                    )
                };
                match extent {
                    Extent::Any => {
                        zip::for_each_file(source.into_file(folder.as_deref())?, &limits, visit)
                    }
                    _ => {
                        let (file, _memory) = source.into_memory(&allowance)?;
                        zip::for_each_file(Cursor::new(file), &limits, visit)
                    }
                }
            }
        }
    }
}

/// One layer of packing around an input.
enum Wrapper {
    Compressed(Compression),
    Zip,
    Tar,
    /// A multipart form, with its boundary.
    Form(String),
}

impl Wrapper {
    fn around(source: &Source<'_>) -> Option<Self> {
        if let Some(compression) = Compression::of(&source.start) {
            return Some(Self::Compressed(compression));
        }
        match &source.hint {
            _ if source.is_zip() => Some(Self::Zip),
            FormatHint::Form { boundary } => Some(Self::Form(boundary.clone())),
            _ if Head(&source.start).is_tar() => Some(Self::Tar),
            _ => None,
        }
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Compressed(compression) => compression.name(),
            Self::Zip => "zip",
            Self::Tar => "tar",
            Self::Form(_) => "multipart",
        }
    }
}
