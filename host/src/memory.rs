//! Keeps memory level over a long run.
//!
//! A task runs on whichever thread is free, and glibc keeps what each thread has freed. Left alone,
//! every thread ends up holding the largest burst that it ever served.

#![allow(unsafe_code)]

/// Has large blocks go straight back to the system. By default glibc raises both thresholds to the
/// largest block that it has seen.
pub fn fix_thresholds() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (threshold, bytes) in [(libc::M_MMAP_THRESHOLD, 1 << 20), (libc::M_TRIM_THRESHOLD, 4 << 20)]
    {
        // SAFETY: both are settings of the allocator, which takes its own lock.
        unsafe { libc::mallopt(threshold, bytes) };
    }
}

/// Gives the rest of the freed memory back. Call it after a burst of allocation.
pub fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only memory that is free, under the allocator's own locks.
    let _ = unsafe { libc::malloc_trim(0) };
}
