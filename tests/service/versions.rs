//! Kept versions, rollback, patches, exports and files.
