//! Slow clients, and stopping.
