//! The memory budget: who waits, who is refused, and what is left for small lookups.
