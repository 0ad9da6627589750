//! The metrics that the layers above this one keep: those of connections and of the log.

use std::fmt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;

/// The log belongs to the process, so its count does too.
pub static DROPPED_LOG_LINES: AtomicU64 = AtomicU64::new(0);

#[derive(Default)]
pub struct ConnectionCounts {
    pub open: AtomicU64,
    pub max: AtomicU64,
    pub shed: AtomicU64,
}

pub(super) fn encode(counts: &ConnectionCounts, encoder: &mut DescriptorEncoder) -> fmt::Result {
    for (name, help, count) in [
        ("connections_open", "Open connections.", &counts.open),
        (
            "connections_max",
            "The most connections that may be open.",
            &counts.max,
        ),
    ] {
        encoder
            .encode_descriptor(name, help, None, MetricType::Gauge)?
            .encode_gauge(&count.load(Relaxed))?;
    }
    for (name, help, count) in [
        (
            "connections_shed",
            "Connections that were closed to make room.",
            &counts.shed,
        ),
        (
            "log_lines_dropped",
            "Lines of the log that standard error did not take.",
            &DROPPED_LOG_LINES,
        ),
    ] {
        encoder
            .encode_descriptor(name, help, None, MetricType::Counter)?
            .encode_counter::<NoLabelSet, _, u64>(&count.load(Relaxed), None)?;
    }
    Ok(())
}
