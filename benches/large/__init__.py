"""Benchmarks of sets that are larger than memory. docs/performance.md describes the method."""
