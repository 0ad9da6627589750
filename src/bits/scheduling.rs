//! Tells Linux which threads must not wait for a core.

use std::time::Duration;

/// Asks the scheduler to give this thread time slices of this length, or the usual ones for zero.
///
/// From Linux 6.12, a thread that wakes up interrupts one that has longer slices, while its share
/// of the core stays the same. New threads inherit the setting. Everything works without it, so a
/// refusal is ignored.
pub fn set_time_slice(slice: Duration) {
    #[cfg(target_os = "linux")]
    if let Some(attributes) =
        attributes().filter(|now| now.sched_policy == libc::SCHED_OTHER as u32)
    {
        let attributes = libc::sched_attr {
            sched_runtime: slice.as_nanos() as u64,
            ..attributes
        };
        // SAFETY: the kernel only reads the structure, as far as the size that it wrote there
        // itself.
        unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = slice;
}

/// Gives this thread the lowest priority there is, below any niceness. A refusal is ignored.
pub fn run_only_when_idle() {
    #[cfg(target_os = "linux")]
    // SAFETY: the structure holds only integers, and the kernel only reads it.
    unsafe {
        let parameters: libc::sched_param = std::mem::zeroed();
        libc::sched_setscheduler(0, libc::SCHED_IDLE, &raw const parameters);
    }
}

#[cfg(target_os = "linux")]
fn attributes() -> Option<libc::sched_attr> {
    // SAFETY: the structure holds only integers, and the kernel writes no more than its size.
    unsafe {
        let mut attributes: libc::sched_attr = std::mem::zeroed();
        let failed = libc::syscall(
            libc::SYS_sched_getattr,
            0,
            &raw mut attributes,
            size_of_val(&attributes),
            0,
        );
        (failed == 0).then_some(attributes)
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn changes_the_slice_and_keeps_the_priority() {
        let niceness = rustix::process::nice(3).unwrap();
        let slice = || attributes().map_or(0, |attributes| attributes.sched_runtime);
        let usual = slice();
        set_time_slice(Duration::from_micros(200));
        // An older kernel reports none.
        assert_eq!(slice(), if usual == 0 { 0 } else { 200_000 });
        set_time_slice(Duration::ZERO);
        assert_eq!(
            (slice(), rustix::process::nice(0).unwrap()),
            (usual, niceness)
        );
    }
}
