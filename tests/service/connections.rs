//! No connection, and no reader of the log, can hold up the others.
