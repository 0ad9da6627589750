//! Nothing is destroyed on a guess, and nothing damaged passes for whole.
