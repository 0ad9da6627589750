//! Maps, filters, Bloomier filters and ids.

mod agreement;
mod files;
pub mod model;
mod options;
mod rates;
mod sizes;
mod values;
