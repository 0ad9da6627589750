//! Builds as jobs, and their queue.
