//! Makes the entries of a set from the rules of a list, and accounts for the rules that give none.
//!
//! Zone files and Unbound need two rules, `name` and `*.name`, to say what `||name^` says in one.
//! All must give the same set, so an exact name is held back until the list has ended, and is
//! dropped if a wildcard of the same name has come. The names wait on disk, since the two rules
//! may be far apart.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use super::rule::{Coverage, Ignored, Rule};
use crate::ingest::error::{IngestError, Position, excerpt};
use crate::ingest::rows::{Field, Rows};
use crate::ingest::spool::{Replay, Spool};
use crate::input_format::Format;
use crate::key::KeyCodec;
use crate::{Builder, Dictionary, KeyType, Options, Resources};

pub struct Entries<'a> {
    pub rows: &'a mut Rows,
    format: Format,
    /// The codec that gives a name its usual spelling.
    names: KeyCodec,
    /// The rules that give no entry, by their reason.
    ignored: BTreeMap<Ignored, Tally>,
    redirections: Tally,
    /// The names in a text set that are not written in their usual spelling.
    respelled: Tally,
    /// The exact names, which wait for the end of the list.
    exact: Spool,
    /// The names of the rules that cover a name and all below it.
    wildcards: Spool,
    /// The names of the rules that, in their own program, cover only the names below.
    only_below: Spool,
}

/// How many rules there are of one sort, and the first of them.
#[derive(Default)]
struct Tally {
    count: u64,
    first: String,
}

impl Tally {
    fn add(&mut self, at: Position, line: &str) {
        if self.count == 0 {
            self.first = format!("{at}, {}", excerpt(line.trim()));
        }
        self.count += 1;
    }

    fn warning(&self, what: &str) -> Option<String> {
        (self.count > 0).then(|| format!("{what}: {}, the first on {}", self.count, self.first))
    }
}

impl<'a> Entries<'a> {
    pub fn new(rows: &'a mut Rows, format: Format) -> Self {
        let spool = || Spool::new(rows.resources.spill_dir.as_deref(), &rows.allowance);
        Self {
            exact: spool(),
            wildcards: spool(),
            only_below: spool(),
            rows,
            format,
            names: Options {
                key_type: KeyType::Domain,
                ..Options::default()
            }
            .codec(),
            ignored: BTreeMap::new(),
            redirections: Tally::default(),
            respelled: Tally::default(),
        }
    }

    pub fn add(&mut self, at: Position, line: &str, rule: Rule<'_>) -> Result<(), IngestError> {
        let (written, coverage, redirects) = match rule {
            Rule::Blocks {
                name,
                coverage,
                redirects,
            } => (name, coverage, redirects),
            Rule::Ignored(reason) => {
                self.ignore(at, line, reason);
                return Ok(());
            }
            Rule::Local => {
                self.skip();
                self.rows.report.local_names += 1;
                return Ok(());
            }
        };
        let Some(name) = self
            .names
            .spell_entry(written)
            .ok()
            .filter(|name| !name.starts_with('*'))
        else {
            self.ignore(at, line, Ignored::Unreadable);
            return Ok(());
        };
        if redirects {
            self.redirections.add(at, line);
        }
        let Options {
            key_type,
            subdomains,
            ..
        } = self.rows.stored;
        match coverage {
            Coverage::Name if key_type == KeyType::Text => self.add_text(at, line, written, &name),
            _ if key_type == KeyType::Text => {
                let reason = format!(
                    "the rule on {at} covers the names below it, which a set of text keys \
                     cannot; set key_type=domain"
                );
                Err(IngestError::option("key_type", reason))
            }
            _ if subdomains => self.insert(at, &name),
            Coverage::Name if self.format == Format::Hosts => self.insert(at, &name),
            Coverage::Name => self.exact.push(&name),
            Coverage::NameAndBelow | Coverage::OnlyBelow => {
                let spool = if coverage == Coverage::OnlyBelow {
                    &mut self.only_below
                } else {
                    &mut self.wildcards
                };
                spool.push(&name)?;
                self.insert(at, &["*.", &name].concat())
            }
        }
    }

    /// Text compares byte for byte, so a name is stored both as it is written and as it is usually
    /// asked for.
    fn add_text(
        &mut self,
        at: Position,
        line: &str,
        written: &str,
        usual: &str,
    ) -> Result<(), IngestError> {
        if written != usual {
            self.respelled.add(at, line);
            self.insert(at, written)?;
        }
        self.insert(at, usual)
    }

    /// Adds an entry. A valid name fails only if the set takes no wildcards, so the error stands
    /// even with `skip_invalid`.
    fn insert(&mut self, at: Position, entry: &str) -> Result<(), IngestError> {
        self.rows.report.rows += 1;
        self.rows.insert(at, Field::Text(entry), None, None)
    }

    fn ignore(&mut self, at: Position, line: &str, reason: Ignored) {
        self.skip();
        self.rows.report.ignored_rules += 1;
        self.ignored.entry(reason).or_default().add(at, line);
    }

    fn skip(&mut self) {
        self.rows.report.rows += 1;
        self.rows.report.skipped += 1;
    }

    /// Adds the names that were held back, and the warnings.
    pub fn finish(self) -> Result<(), IngestError> {
        let Self {
            rows,
            exact,
            wildcards,
            only_below,
            ..
        } = self;
        let [mut exact, mut wildcards, mut only_below] =
            [exact.replay()?, wildcards.replay()?, only_below.replay()?];
        add_exact_names(rows, &mut exact, [&mut wildcards, &mut only_below])?;
        for (reason, tally) in &self.ignored {
            rows.report
                .warnings
                .extend(tally.warning(&format!("left out {}", reason.description())));
        }
        let redirections =
            "names that are sent to another address, and not to none, became keys too";
        rows.report
            .warnings
            .extend(self.redirections.warning(redirections));
        let respelled =
            "set key_type=domain to find names in any spelling; as text, these were stored in two";
        rows.report
            .warnings
            .extend(self.respelled.warning(respelled));
        warn_of_widened(rows, &mut only_below, [&mut exact, &mut wildcards])
    }
}

/// Adds each exact name, or else the wildcard that covers it, so that it counts as a duplicate.
fn add_exact_names(
    rows: &mut Rows,
    exact: &mut Replay,
    wildcards: [&mut Replay; 2],
) -> Result<(), IngestError> {
    let may_be_covered = exact.len() > 0 && wildcards.iter().any(|names| names.len() > 0);
    let covered = may_be_covered
        .then(|| index_of(wildcards, &rows.resources))
        .transpose()?;
    exact.for_each(|name| {
        let is_covered = covered
            .as_ref()
            .is_some_and(|covered| covered.contains(name) == Ok(true));
        let entry = [if is_covered { "*." } else { "" }, name].concat();
        rows.report.rows += 1;
        rows.insert(
            Position::Index(rows.report.rows - 1),
            Field::Text(&entry),
            None,
            None,
        )
    })
}

/// Warns of the wildcards that now also cover a bare name which no rule blocks.
fn warn_of_widened(
    rows: &mut Rows,
    only_below: &mut Replay,
    blocked: [&mut Replay; 2],
) -> Result<(), IngestError> {
    if only_below.len() == 0 {
        return Ok(());
    }
    let blocked = index_of(blocked, &rows.resources)?;
    let mut count = 0u64;
    let mut first = None;
    only_below.for_each(|name| {
        if blocked.contains(name) != Ok(true) {
            count += 1;
            first.get_or_insert_with(|| excerpt(&format!("*.{name}")));
        }
        Ok(())
    })?;
    if let Some(first) = first {
        rows.warn(format!(
            "wildcards without a rule for their bare name cover that name too: {count}, the \
             first {first}"
        ));
    }
    Ok(())
}

/// A set of names in a temporary file.
fn index_of(spools: [&mut Replay; 2], resources: &Resources) -> Result<Dictionary, IngestError> {
    // This build must not move the progress that the job shows. It gets half the memory, since the
    // set's own builder holds some meanwhile.
    let resources = Resources {
        progress: Arc::default(),
        memory: resources.memory / 2,
        ..resources.clone()
    };
    let file = resources
        .spill_dir
        .as_ref()
        .map_or_else(tempfile::tempfile, tempfile::tempfile_in);
    let mut file = file.map_err(IngestError::Spool)?;
    let mut builder = Builder::with_resources(Options::default(), resources)?;
    for names in spools {
        names.for_each(|name| Ok(builder.insert(name)?))?;
    }
    builder.write_to(&mut file)?;
    Dictionary::map(&file, "a temporary file".as_ref())
        .map_err(|error| IngestError::Spool(io::Error::other(error)))
}
