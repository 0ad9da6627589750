//! Feeds the rows of any format to a builder, and accounts for each of them.
//!
//! A [`UploadState`] lasts for a whole upload. A format's reader calls [`UploadState::begin`] once
//! it knows all options, and gets the [`Rows`] to which it adds what it finds as [`Field`]s. A
//! table first shows its [`Header`], and is told which [`Columns`] to read. The [`InputReport`]
//! says what came of it all.
//!
//! `lints`, `address_lints`, `missing_ends` and `row_numbers` watch for input that is valid but was
//! probably meant in another way, and `advice` says which option would read a refused key.
//! `prefixes` watches for a download of Pwned Passwords that is incomplete.

mod address_lints;
mod advice;
mod bad_rows;
mod collector;
mod column_choice;
mod column_history;
mod columns;
mod field;
mod inheritance;
mod lints;
mod missing_ends;
mod prefixes;
mod report;
mod row_numbers;
mod sample;
mod state;
mod value_choice;

pub use advice::is_block;
pub use collector::Rows;
pub use columns::{Alternatives, Columns, Header, alike, is_position};
pub use field::Field;
pub use report::{InputReport, LeftOut, NameList};
#[cfg(feature = "service")]
pub use sample::{Sample, SampledRow};
pub use state::UploadState;
