//! Deterministic static dictionaries for large, rarely changing key sets.
