//! The calls that describe, list and delete sets.

use axum::http::StatusCode;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::messages::invalid;
use super::proto::condition::Test;
use super::proto::{
    self, DeleteRequest, DeleteResponse, DescribeRequest, DescribeResponse, ListRequest,
    ListResponse,
};
use super::reply::{self, Outcome};
use crate::catalog::{Condition, Versions};
use crate::query::reports::Page;
use crate::query::{DEFAULT_PAGE, Error, Permit, Service};

pub async fn describe(service: &Service, permit: &Permit, request: DescribeRequest) -> Outcome {
    let description = service
        .describe(permit, &request.id, request.version)
        .await?;
    let response = DescribeResponse {
        description: mirror(&description),
    };
    Ok((StatusCode::OK, reply::short(&response)))
}

pub async fn list(service: &Service, permit: &Permit, request: ListRequest) -> Outcome {
    let limit = match request.limit {
        0 => DEFAULT_PAGE,
        limit => limit as usize,
    };
    let write = |page: &Page| reply::framed_with(&mirror::<ListResponse>(page), 0, |_| {});
    let page = service.list(permit, request.after, limit, write).await?;
    Ok((StatusCode::OK, page))
}

pub async fn delete(service: &Service, permit: &Permit, request: DeleteRequest) -> Outcome {
    let condition = condition(request.condition)?;
    service.delete(permit, &request.id, condition).await?;
    Ok((StatusCode::NO_CONTENT, reply::short(&DeleteResponse {})))
}

pub fn condition(given: Option<proto::Condition>) -> Result<Condition, Error> {
    let (must_match, must_not_match) = match given.map(|given| given.test) {
        None => (None, None),
        Some(Some(Test::Version(version))) => (Some(Versions::OneOf(vec![version])), None),
        Some(Some(Test::Exists(true))) => (Some(Versions::Any), None),
        Some(Some(Test::Exists(false))) => (None, Some(Versions::Any)),
        // It may hold a test from a newer interface, which must not pass unchecked.
        Some(None) => return Err(invalid("a condition needs `version` or `exists`")),
    };
    Ok(Condition {
        must_match,
        must_not_match,
    })
}

/// Fills a message from the fields of the same names in a report, which HTTP sends as JSON. That
/// way the two protocols cannot disagree.
pub fn mirror<M: DeserializeOwned>(reply: &impl Serialize) -> M {
    serde_json::to_value(reply)
        .and_then(serde_json::from_value)
        .expect("fields of one name have one type")
}
