//! Makes the allocator give up memory that the budget counts as free.
//!
//! It keeps freed blocks of a few megabytes for reuse, which makes the usual batch faster. Under
//! overload, such blocks could add up to more than the budget itself.

use tokio::runtime::Handle;

use super::system::anonymous_bytes;
use crate::bits::heap::return_freed_memory;

/// Returns the freed pages to the system, if the process has more of its own in memory than this.
pub(super) fn trim_if_above(bytes: u64) {
    let trim = move || {
        if anonymous_bytes().is_some_and(|resident| resident > bytes) {
            return_freed_memory();
        }
    };
    match Handle::try_current() {
        Ok(runtime) => drop(runtime.spawn_blocking(trim)),
        Err(_) => trim(),
    }
}
