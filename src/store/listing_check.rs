//! Refuses a listing that is none.
//!
//! object_store reads any XML or HTML as a listing without objects. So a gateway's maintenance
//! page, sent with 200, would pass for an empty bucket.

use std::io;

use async_trait::async_trait;
use memchr::memmem;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
    ReqwestConnector,
};

/// Makes the library's usual clients, with the check in front.
#[derive(Debug)]
pub(super) struct CheckingConnector;

impl HttpConnector for CheckingConnector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let client = ReqwestConnector::default().connect(options)?;
        Ok(HttpClient::new(CheckingClient(client)))
    }
}

#[derive(Debug)]
struct CheckingClient(HttpClient);

#[async_trait]
impl HttpService for CheckingClient {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let query = request.uri().query().unwrap_or_default();
        let is_listing = query.split('&').any(|pair| pair == "list-type=2");
        let response = self.0.execute(request).await?;
        if !is_listing || !response.status().is_success() {
            return Ok(response);
        }
        let (head, body) = response.into_parts();
        let body = body.bytes().await?;
        // S3 names the root `ListBucketResult`, and some other servers after the operation.
        let has = |text: &str| memmem::find(&body, text.as_bytes()).is_some();
        if has("ListBucket") || has("ListObjects") {
            return Ok(HttpResponse::from_parts(head, body.into()));
        }
        let reason = io::Error::other("the reply is not a listing of a bucket");
        Err(HttpError::new(HttpErrorKind::Decode, reason))
    }
}
