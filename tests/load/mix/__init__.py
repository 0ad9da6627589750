"""A long mix of good and bad requests, checked against a model. Started by tests/load/soak."""
