//! The standard services: health and reflection.

use axum::body::Body;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::Response;
use tonic::service::Routes;
use tonic::{Code, Status};
use tonic_health::ServingStatus;
use tonic_health::server::{HealthReporter, health_reporter};
use tonic_reflection::server::Builder;
use tower::Service;

use super::method::SERVICE;
use super::proto::DESCRIPTORS;
use crate::server::timer::RequestTimer;

/// The empty name stands for the whole server.
const HEALTH_NAMES: [&str; 2] = ["", SERVICE];

/// A request to these services holds only a name. tonic sets its whole length aside at once.
const MESSAGE_BYTES: usize = 4 << 10;

pub struct Standard {
    routes: Routes,
    health: HealthReporter,
}

impl Standard {
    pub fn new() -> Self {
        let reflection = || {
            Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let (health, health_service) = health_reporter();
        let routes = Routes::new(health_service.max_decoding_message_size(MESSAGE_BYTES))
            .add_service(
                reflection()
                    .build_v1()
                    .expect("the descriptors were compiled")
                    .max_decoding_message_size(MESSAGE_BYTES),
            )
            .add_service(
                reflection()
                    .build_v1alpha()
                    .expect("the descriptors were compiled")
                    .max_decoding_message_size(MESSAGE_BYTES),
            );
        Self {
            routes: routes.prepare(),
            health,
        }
    }

    pub async fn report(&self, is_serving: bool) {
        let status = if is_serving {
            ServingStatus::Serving
        } else {
            ServingStatus::NotServing
        };
        for name in HEALTH_NAMES {
            self.health.set_service_status(name, status).await;
        }
    }

    /// Watchers hear `NOT_SERVING`, and their streams end when the name is cleared.
    pub async fn stop(&self) {
        let mut health = self.health.clone();
        for name in HEALTH_NAMES {
            health
                .set_service_status(name, ServingStatus::NotServing)
                .await;
            health.clear_service_status(name).await;
            health
                .set_service_status(name, ServingStatus::NotServing)
                .await;
        }
    }

    pub async fn call(&self, request: Request, mut timer: RequestTimer) -> Response {
        let Ok(response) = self.routes.clone().call(request).await;
        let status = match Status::from_header_map(response.headers()).map(|status| status.code()) {
            None | Some(Code::Ok) => StatusCode::OK,
            Some(Code::NotFound | Code::Unimplemented) => StatusCode::NOT_FOUND,
            Some(Code::DeadlineExceeded) => StatusCode::REQUEST_TIMEOUT,
            Some(_) => StatusCode::BAD_REQUEST,
        };
        timer.record(status.as_u16());
        response.map(Body::new)
    }
}
