//! Sends a dictionary file as the body of a reply.

use axum::body::Body;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

use crate::query::FileChunks;

impl IntoResponse for FileChunks {
    /// The length is announced, so that every client notices a file that breaks off.
    fn into_response(self) -> Response {
        let headers = [
            (CONTENT_TYPE, "application/octet-stream".to_owned()),
            (CONTENT_LENGTH, self.bytes_left().to_string()),
        ];
        (headers, Body::from_stream(self.into_stream())).into_response()
    }
}
