//! The text of the metrics: the counters, and the state of the catalog at that moment.

use std::fmt;
use std::sync::Arc;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

use super::error::Error;
use super::metrics::Metrics;
use super::pieces::ReplyBytes;
use crate::allowance::{Allowance, Tally};
use crate::catalog::{Catalog, CatalogEntry};

/// A name, its help, and its value for a set.
type SetGauge = (&'static str, &'static str, fn(&CatalogEntry) -> Option<u64>);

const SET_GAUGES: [SetGauge; 7] = [
    (
        "set_ready",
        "1 if the set answers, 0 if it is loading or damaged.",
        |set| Some(set.unready_state().is_none().into()),
    ),
    (
        "set_checked_bytes",
        "While the set is loading, how much of its file has been checked.",
        CatalogEntry::checked_bytes,
    ),
    (
        "set_on_disk",
        "1 if the set is read from disk, 0 if it is in memory.",
        |set| set.is_on_disk().map(u64::from),
    ),
    ("set_version", "The version served.", |set| {
        Some(set.version)
    }),
    ("set_keys", "Distinct keys in the version served.", |set| {
        Some(set.description()?.file.keys)
    }),
    ("set_bytes", "The size of the file served.", |set| {
        Some(set.description()?.file.bytes)
    }),
    (
        "set_age_seconds",
        "Time since the version served was published.",
        |set| {
            let published = humantime::parse_rfc3339(&set.description()?.created_at).ok()?;
            Some(published.elapsed().unwrap_or_default().as_secs())
        },
    ),
];

/// The lines of one set are shorter than this.
const BYTES_A_SET: u64 = 1 << 10;

pub(super) fn encode(
    metrics: &Arc<Metrics>,
    catalog: &Arc<Catalog>,
    allowance: &Allowance,
) -> Result<ReplyBytes, Error> {
    let mut memory = Tally::new(allowance);
    memory.add(catalog.set_count() as u64 * BYTES_A_SET)?;
    let (metrics, catalog) = (Arc::clone(metrics), Arc::clone(catalog));
    let mut registry = Registry::with_prefix("setstone");
    registry.register_collector(Box::new(Sources { metrics, catalog }));
    let mut page = String::new();
    text::encode(&mut page, &registry).expect("a String takes any text");
    Ok(ReplyBytes::reserve(allowance, page.len())?.filled(page.into()))
}

struct Sources {
    metrics: Arc<Metrics>,
    catalog: Arc<Catalog>,
}

impl Sources {
    fn encode_builds(&self, encoder: &mut DescriptorEncoder) -> fmt::Result {
        let stats = self.catalog.build_stats();
        for (name, help, count) in [
            (
                "builds_queued",
                "Builds that wait their turn.",
                stats.queued,
            ),
            ("builds_running", "Builds that are running.", stats.running),
        ] {
            encoder
                .encode_descriptor(name, help, None, MetricType::Gauge)?
                .encode_gauge(&count)?;
        }
        let mut family = encoder.encode_descriptor(
            "builds",
            "Builds that have ended.",
            None,
            MetricType::Counter,
        )?;
        for (outcome, count) in [
            ("succeeded", stats.succeeded),
            ("failed", stats.failed),
            ("cancelled", stats.cancelled),
        ] {
            family
                .encode_family(&[("outcome", outcome)])?
                .encode_counter::<NoLabelSet, _, u64>(&count, None)?;
        }
        let mut time = encoder.encode_descriptor(
            "build_seconds",
            "How long those builds ran.",
            None,
            MetricType::Counter,
        )?;
        time.encode_counter::<NoLabelSet, _, u64>(&stats.seconds, None)
    }

    fn encode_memory(&self, encoder: &mut DescriptorEncoder) -> fmt::Result {
        let budget = self.catalog.budget();
        for (name, help, value) in [
            (
                "memory_budget_bytes",
                "The setting total_memory.",
                budget.shares.total,
            ),
            (
                "memory_reserved_bytes",
                "What requests and builds hold of it.",
                budget.reserved(),
            ),
            (
                "memory_waiting_requests",
                "Requests and builds that wait for memory.",
                budget.waiting(),
            ),
        ] {
            encoder
                .encode_descriptor(name, help, None, MetricType::Gauge)?
                .encode_gauge(&value)?;
        }
        Ok(())
    }

    fn encode_sets(&self, encoder: &mut DescriptorEncoder) -> fmt::Result {
        let sets = self.catalog.list("", usize::MAX);
        for (name, help, value_of) in SET_GAUGES {
            let mut family = encoder.encode_descriptor(name, help, None, MetricType::Gauge)?;
            for (set, value) in sets.iter().filter_map(|set| Some((set, value_of(set)?))) {
                family
                    .encode_family(&[("set", set.id.to_string())])?
                    .encode_gauge(&value)?;
            }
        }
        Ok(())
    }
}

impl Collector for Sources {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        self.metrics.encode(&mut encoder)?;
        self.encode_builds(&mut encoder)?;
        self.encode_memory(&mut encoder)?;
        let help = "Every commit to the bucket that is older than this is being served.";
        let staleness = self.catalog.staleness().as_secs_f64();
        encoder
            .encode_descriptor("store_staleness_seconds", help, None, MetricType::Gauge)?
            .encode_gauge(&staleness)?;
        self.encode_sets(&mut encoder)
    }
}

impl fmt::Debug for Sources {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Sources").finish_non_exhaustive()
    }
}
