//! Builds that go on after their request was answered.

use std::collections::{HashMap, VecDeque};
use std::io::Read;
use std::sync::Arc;

use tokio::sync::{Notify, watch};
use uuid::Uuid;

use super::{Build, Catalog, CatalogError, Published};
use crate::Progress;
use crate::ingest::SetId;
use crate::locking::lock;

pub struct Job {
    pub id: Uuid,
    /// The set, if the request named it.
    pub set: Option<SetId>,
    progress: Arc<Progress>,
    stage: watch::Sender<Stage>,
    cancelled: Notify,
}

#[derive(Clone)]
pub enum Stage {
    Queued,
    Running,
    Ended(Arc<Result<Published, CatalogError>>),
}

/// Every unfinished job, and the latest finished ones.
#[derive(Default)]
pub(super) struct Jobs {
    by_id: HashMap<Uuid, Arc<Job>>,
    finished: VecDeque<Uuid>,
}

impl Job {
    pub fn stage(&self) -> Stage {
        self.stage.borrow().clone()
    }

    pub fn fraction(&self) -> f64 {
        self.progress.overall_fraction()
    }

    /// Returns once the job has ended. One that was already committing still succeeds.
    pub async fn cancel(&self) {
        self.progress.cancel();
        self.cancelled.notify_one();
        _ = self
            .stage
            .subscribe()
            .wait_for(|stage| matches!(stage, Stage::Ended(_)))
            .await;
    }

    async fn run(
        &self,
        mut build: Build,
        body: impl Read + Send + 'static,
    ) -> Result<Published, CatalogError> {
        tokio::select! {
            () = self.cancelled.notified() => return Err(CatalogError::Cancelled),
            () = build.wait_for_turn() => {}
        }
        self.stage.send_replace(Stage::Running);
        build.run(body).await
    }
}

impl Build {
    /// Builds later, from a body that has arrived.
    pub fn into_job(self, body: impl Read + Send + 'static) -> Arc<Job> {
        let job = Arc::new(Job {
            id: Uuid::new_v4(),
            set: self.request.options.id.clone(),
            progress: Arc::clone(&self.progress),
            stage: watch::Sender::new(Stage::Queued),
            cancelled: Notify::new(),
        });
        let (catalog, running) = (Arc::clone(&self.catalog), Arc::clone(&job));
        lock(&catalog.jobs).by_id.insert(job.id, Arc::clone(&job));
        tokio::spawn(async move { catalog.end_job(&running, running.run(self, body).await) });
        job
    }
}

impl Catalog {
    pub fn job(&self, id: &str) -> Result<Arc<Job>, CatalogError> {
        let job = id
            .parse::<Uuid>()
            .ok()
            .and_then(|id| lock(&self.jobs).by_id.get(&id).cloned());
        job.ok_or_else(|| CatalogError::NoJob(id.to_owned()))
    }

    fn end_job(&self, job: &Job, outcome: Result<Published, CatalogError>) {
        // The reason may quote a key, so only the job tells it.
        if outcome
            .as_ref()
            .is_err_and(|error| !matches!(error, CatalogError::Cancelled))
        {
            tracing::warn!(job = %job.id, "a job failed");
        }
        let mut jobs = lock(&self.jobs);
        jobs.finished.push_back(job.id);
        if jobs.finished.len() > self.capacity.shares.remembered_jobs
            && let Some(oldest) = jobs.finished.pop_front()
        {
            jobs.by_id.remove(&oldest);
        }
        job.stage.send_replace(Stage::Ended(Arc::new(outcome)));
    }
}
