//! Sends a dictionary file as the body of a reply.

use axum::body::Body;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use tokio::task::yield_now;

use crate::query::FileChunks;

/// A fast client must not keep the thread from other connections.
const CHUNKS_BETWEEN_YIELDS: usize = 16;

impl IntoResponse for FileChunks {
    /// The length is announced, so that every client notices a file that breaks off.
    fn into_response(self) -> Response {
        let headers = [
            (CONTENT_TYPE, "application/octet-stream".to_owned()),
            (CONTENT_LENGTH, self.bytes_left().to_string()),
        ];
        let chunks = stream::iter(self).enumerate().then(async |(index, chunk)| {
            if index % CHUNKS_BETWEEN_YIELDS == CHUNKS_BETWEEN_YIELDS - 1 {
                yield_now().await;
            }
            chunk
        });
        (headers, Body::from_stream(chunks)).into_response()
    }
}
