//! Keys, origins and TLS.
