//! Blocklists in the syntax of the programs that use them.
//!
//! Each format is a [`Syntax`] that turns a line into rules. Recognising a format and reading it
//! use the same parser, and `entries` makes the keys of a set from the rules of any of them.

mod adblock;
mod dnsmasq;
mod entries;
mod hosts;
mod rpz;
mod rule;
mod unbound;

use self::entries::Entries;
use self::rule::{LineClass, Rule, Syntax};
use crate::ingest::error::{IngestError, Position, RowPiece};
use crate::ingest::rows::UploadState;
use crate::ingest::source::Source;
use crate::ingest::syntax::lines::for_each_line_within;
use crate::input_format::Format;

fn syntax(format: Format) -> Option<Box<dyn Syntax>> {
    Some(match format {
        Format::Hosts => Box::new(hosts::Hosts),
        Format::Adblock => Box::new(adblock::Adblock),
        Format::Dnsmasq => Box::new(dnsmasq::Dnsmasq),
        Format::Unbound => Box::new(unbound::Unbound),
        Format::Rpz => Box::new(rpz::Zone::default()),
        _ => return None,
    })
}

/// The format in which most lines of `text` are written, if there is one. A few lines that look
/// like rules are not enough, since a list of passwords may hold anything.
pub fn recognise(text: &str) -> Option<Format> {
    let lines = text.split(['\n', '\r']);
    let lines: Vec<&str> = lines.filter(|line| !line.trim().is_empty()).collect();
    let scored = Format::ALL
        .into_iter()
        .filter_map(|format| Some((score(&mut *syntax(format)?, &lines)?, format)));
    // `max_by_key` takes the last of equals, so reversing lets the earlier and plainer format win.
    scored
        .rev()
        .max_by_key(|&(score, _)| score)
        .map(|(_, format)| format)
}

/// How many lines are typical of the format, if they are the majority and at least one names a
/// domain.
fn score(syntax: &mut dyn Syntax, lines: &[&str]) -> Option<usize> {
    let (mut typical, mut atypical, mut has_name) = (0, 0, false);
    for (place, line) in lines.iter().enumerate() {
        let lines_left = lines.len() - place;
        if typical + lines_left <= atypical {
            return None;
        }
        let mut is_about_name = false;
        match syntax.parse(line, &mut |rule| is_about_name |= rule.is_about_a_domain()) {
            LineClass::Signature if typical + atypical == 0 => return Some(usize::MAX),
            LineClass::Typical => {
                typical += 1;
                has_name |= is_about_name;
            }
            // A marker and one word is as likely a password as a comment.
            LineClass::Comment if is_one_word(line) => atypical += 1,
            LineClass::Comment | LineClass::Signature => {}
            // No list of rules has plain words in it, so they weigh more.
            LineClass::Atypical if line.trim().chars().all(char::is_alphanumeric) => atypical += 2,
            LineClass::Atypical => atypical += 1,
        }
    }
    (has_name && typical > atypical).then_some(typical)
}

fn is_one_word(line: &str) -> bool {
    !line.trim().contains([' ', '\t', '.']) && line.contains(char::is_alphanumeric)
}

pub fn read(
    state: &mut UploadState,
    source: Source<'_>,
    format: Format,
) -> Result<(), IngestError> {
    let mut syntax = syntax(format).expect("only lists are read here");
    let rows = state.begin(format)?;
    let (limits, prefix) = (rows.limits, rows.options.comment.clone());
    let (mut entries, mut last_line) = (Entries::new(rows, format), 0);
    let allowance = entries.rows.allowance.clone();
    for_each_line_within(
        source.into_reader(),
        &limits,
        RowPiece::Row,
        &allowance,
        |number, line| {
            last_line = number;
            // Comments are often in some old code page. In a name, a replaced byte makes it
            // invalid.
            let text = line
                .text()
                .map_or_else(|_| String::from_utf8_lossy(line.bytes()), Into::into);
            let text = text.trim_start_matches('\u{feff}');
            if text.trim().is_empty() {
                entries.rows.report.blank_lines += 1;
                return Ok(());
            }
            let mut outcome = Ok(());
            let mut add = |rule: Rule<'_>| {
                if outcome.is_ok() {
                    outcome = entries.add(Position::Line(number), text, rule);
                }
            };
            let has_prefix = prefix
                .as_ref()
                .is_some_and(|prefix| text.trim_start().starts_with(prefix));
            if has_prefix
                || matches!(
                    syntax.parse(text, &mut add),
                    LineClass::Comment | LineClass::Signature
                )
            {
                entries.rows.report.comment_lines += 1;
            }
            outcome
        },
    )?;
    if !syntax.is_complete() {
        let reason = "a parenthesis is still open, and would hide all records after it; close it";
        return Err(RowPiece::Row.invalid(Position::Line(last_line), reason));
    }
    entries.finish()
}
