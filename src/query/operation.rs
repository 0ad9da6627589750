//! What one row of the table of operations says.

use super::question::Question;

/// Something that a client can ask the server to do.
pub struct Operation {
    pub action: Action,
    /// The HTTP methods that lead to it.
    pub methods: &'static [&'static str],
    /// The HTTP path. A name in braces stands for one segment.
    pub path: &'static str,
    /// Its methods in the gRPC service. One whose name begins with `Stream` takes a stream of
    /// batches. A name with a dot is that of a standard service, and stands for all its methods.
    pub grpc: &'static [&'static str],
    pub need: Need,
    /// Stands for the request in logs and metrics, since a URL may hold a key.
    pub label: &'static str,
}

/// What an operation does.
#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Ask(&'static Question),
    PwnedRange,
    PwnedPreflight,
    List,
    Describe,
    Versions,
    ExportKeys,
    ExportFile,
    Create,
    Replace,
    Patch,
    PutFile,
    Rollback,
    Delete,
    ShowJob,
    CancelJob,
    Liveness,
    Readiness,
    Console,
    ConsoleFile,
    Docs,
    DocsFile,
    Reference,
    Preview,
    Metrics,
    /// The request matches no operation.
    Unknown,
}

/// Who may use an operation once the server has an access key.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Nothing,
    /// The same as `Read`, unless `public_reads` lets everyone in.
    Lookup,
    Read,
    Admin,
}
