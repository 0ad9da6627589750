//! The counters of requests and lookups. They are plain atomics, because the histograms and
//! families of the Prometheus library take locks.

use std::fmt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;

use super::operation::Operation;
use super::operations;
use super::process_metrics::{self, ConnectionCounts};

/// The upper ends of the latency buckets. One more bucket takes the rest.
const BUCKET_MICROS: [u64; 14] = [
    10,
    25,
    50,
    100,
    250,
    1_000,
    2_500,
    10_000,
    25_000,
    100_000,
    1_000_000,
    10_000_000,
    60_000_000,
    600_000_000,
];

/// A request's status is a number below this.
const STATUSES: usize = 600;

pub struct Metrics {
    /// Each distinct label in the table of operations, with its counters.
    routes: Vec<(&'static str, Requests)>,
    keys: AtomicU64,
    hits: AtomicU64,
    pub(super) connections: ConnectionCounts,
}

/// The counters of the requests with one label.
struct Requests {
    by_status: [AtomicU64; STATUSES],
    by_latency: [AtomicU64; BUCKET_MICROS.len() + 1],
    nanos: AtomicU64,
}

impl Metrics {
    pub fn new() -> Self {
        let requests = || Requests {
            by_status: [const { AtomicU64::new(0) }; STATUSES],
            by_latency: Default::default(),
            nanos: 0.into(),
        };
        let mut routes: Vec<(&str, Requests)> = Vec::new();
        for operation in operations::all().chain([&operations::UNKNOWN]) {
            if !routes.iter().any(|(label, _)| *label == operation.label) {
                routes.push((operation.label, requests()));
            }
        }
        Self {
            routes,
            keys: 0.into(),
            hits: 0.into(),
            connections: ConnectionCounts::default(),
        }
    }

    /// Counts the keys of one answered request, and how many of them were found.
    pub fn count_lookups(&self, keys: u64, hits: u64) {
        self.keys.fetch_add(keys, Relaxed);
        self.hits.fetch_add(hits, Relaxed);
    }

    pub fn count_request(&self, operation: &Operation, status: u16, elapsed: Duration) {
        let route = self
            .routes
            .iter()
            .find(|(label, _)| *label == operation.label);
        let (_, requests) = route.expect("every operation is in the table");
        let nanos = elapsed.as_nanos() as u64;
        let bucket = BUCKET_MICROS
            .iter()
            .take_while(|&&micros| micros * 1000 < nanos)
            .count();
        requests.by_status[usize::from(status).min(STATUSES - 1)].fetch_add(1, Relaxed);
        requests.by_latency[bucket].fetch_add(1, Relaxed);
        requests.nanos.fetch_add(nanos, Relaxed);
    }

    pub fn encode(&self, encoder: &mut DescriptorEncoder) -> fmt::Result {
        let routes = || {
            self.routes
                .iter()
                .map(|(label, requests)| (*label, requests))
        };

        let mut family = encoder.encode_descriptor(
            "requests",
            "Requests answered.",
            None,
            MetricType::Counter,
        )?;
        for (route, requests) in routes() {
            let counts = requests
                .by_status
                .iter()
                .map(|count| count.load(Relaxed))
                .enumerate();
            for (status, count) in counts.filter(|&(_, count)| count > 0) {
                let labels = [("route", route), ("status", &status.to_string())];
                family
                    .encode_family(&labels)?
                    .encode_counter::<NoLabelSet, _, u64>(&count, None)?;
            }
        }

        let help = "Time from the head of a request to the head of its response.";
        let mut family = encoder.encode_descriptor(
            "request_duration_seconds",
            help,
            None,
            MetricType::Histogram,
        )?;
        for (route, requests) in routes() {
            let ends = BUCKET_MICROS
                .iter()
                .map(|&micros| micros as f64 / 1e6)
                .chain([f64::INFINITY]);
            let buckets: Vec<_> = ends
                .zip(requests.by_latency.iter().map(|count| count.load(Relaxed)))
                .collect();
            let count = buckets.iter().map(|(_, count)| count).sum();
            let seconds = requests.nanos.load(Relaxed) as f64 / 1e9;
            family
                .encode_family(&[("route", route)])?
                .encode_histogram::<NoLabelSet>(seconds, count, &buckets, None)?;
        }

        for (name, help, count) in [
            ("lookup_keys", "Keys looked up.", &self.keys),
            ("lookup_hits", "Keys looked up and found.", &self.hits),
        ] {
            let mut counter = encoder.encode_descriptor(name, help, None, MetricType::Counter)?;
            counter.encode_counter::<NoLabelSet, _, u64>(&count.load(Relaxed), None)?;
        }
        process_metrics::encode(&self.connections, encoder)
    }
}
