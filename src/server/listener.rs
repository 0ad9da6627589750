//! Accepts connections, and runs each in a task of its own until it ends, times out or is closed.

use std::io::{self, ErrorKind};
use std::net::{self, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper_util::rt::TokioIo;
use hyper_util::server::conn::auto::Builder;
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::sleep;

use super::buffers::{
    CONNECTION_WINDOW_BYTES, HEADER_LIST_BYTES, MAX_READ_BYTES, MAX_STREAMS, STREAM_WINDOW_BYTES,
};
use super::ceiling::{Ceiling, Place};
use super::connection::{Closing, Connection};
use super::dispatch::Dispatcher;
use super::grpc::Grpc;
use super::socket::Socket;
use super::stream::StreamSpawner;
use super::tls::Tls;
use super::warning::Throttle;
use crate::query::PIECE_BYTES;

/// How many connections may wait to be accepted. Linux lowers it to `net.core.somaxconn`.
const BACKLOG: i32 = 4096;
/// How often a connection checks its timeouts, so that a request need not set a timer.
const TICK: Duration = Duration::from_secs(1);

pub fn bind(address: SocketAddr) -> io::Result<net::TcpListener> {
    let listener = net::TcpListener::bind(address)?;
    // Listening again replaces the standard library's backlog of 128.
    SockRef::from(&listener).listen(BACKLOG)?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

/// What it takes to serve a connection.
pub struct Acceptor {
    pub ceiling: Arc<Ceiling>,
    pub grpc: Arc<Grpc>,
    pub tls: Option<Arc<Tls>>,
}

impl Acceptor {
    /// It never returns. Dropping the future closes the listener, but no connection.
    pub async fn accept_all(&self, listener: TcpListener) {
        let (mut failures, mut crowding) = (Throttle::default(), Throttle::default());
        loop {
            match listener.accept().await {
                Ok((stream, _)) => self.spawn(stream, self.ceiling.admit(&mut crowding).await),
                // The client left while it waited.
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    if failures.allows() {
                        tracing::error!(
                            %error,
                            "cannot accept a connection; closing idle ones and trying again"
                        );
                    }
                    self.ceiling.free_files().await;
                }
            }
        }
    }

    fn spawn(&self, stream: TcpStream, place: Place) {
        // This fails only if the client has left, which the first read finds too.
        _ = stream.set_nodelay(true);
        let connection = Arc::clone(&place.connection);
        let dispatcher = Dispatcher {
            connection: Arc::clone(&connection),
            grpc: Arc::clone(&self.grpc),
        };
        let Some(tls) = &self.tls else {
            let socket = Socket::with_express_lane(stream, connection);
            tokio::spawn(watch(place, serve(socket, dispatcher)));
            return;
        };
        // The socket lies below TLS, where an express lane would answer in the clear.
        let handshake = Box::pin(tls.accept(Socket::new(stream, Arc::clone(&connection))));
        tokio::spawn(watch(place, async move {
            let stream = tokio::select! {
                stream = handshake => stream.map(Box::new),
                () = connection.until(|it| it.is_closing(Closing::Graceful)) => return,
            };
            if let Ok(stream) = stream {
                serve(stream, dispatcher).await;
            }
        }));
    }
}

/// Runs `serving`, and tells it to close once the connection has timed out.
async fn watch(place: Place, serving: impl Future<Output = ()>) {
    let connection = &place.connection;
    let timeouts = async {
        loop {
            sleep(TICK).await;
            if connection.has_timed_out(Instant::now()) {
                connection.close(Closing::Now);
            } else if connection.is_busy() {
                connection.request_probe();
            }
        }
    };
    tokio::select! {
        biased;
        () = timeouts => {}
        () = serving => {}
    }
}

/// Lets hyper serve the connection. Its errors are the client's doing, and are not logged.
async fn serve(io: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, dispatcher: Dispatcher) {
    let connection = Arc::clone(&dispatcher.connection);
    let protocols = protocols(&connection);
    let mut serving = pin!(protocols.serve_connection(TokioIo::new(io), dispatcher));
    // hyper is always polled first, so that it takes a request that has arrived, and sends what
    // it has to say, before the connection closes.
    tokio::select! {
        biased;
        _ = &mut serving => return,
        () = connection.until(|it| it.is_closing(Closing::Graceful)) => {}
    }
    serving.as_mut().graceful_shutdown();
    let is_given_up = |it: &Connection| {
        it.is_closing(Closing::Now)
            || it.is_closing(Closing::OnceIdle) && it.may_be_dropped(Instant::now())
    };
    tokio::select! {
        biased;
        _ = serving => {}
        () = connection.until(is_given_up) => {}
    }
}

fn protocols(connection: &Arc<Connection>) -> Builder<StreamSpawner> {
    let mut builder = Builder::new(StreamSpawner(Arc::clone(connection)));
    builder
        .http1()
        .header_read_timeout(None)
        .max_buf_size(MAX_READ_BYTES);
    builder
        .http2()
        .max_concurrent_streams(MAX_STREAMS)
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        .max_header_list_size(HEADER_LIST_BYTES)
        .max_send_buf_size(PIECE_BYTES);
    builder
}
