//! Conditional requests and caching, as RFC 9110 has them.
