//! Settings for the C library's allocator.

/// Has each table of a mebibyte or more go back to the system when it is outgrown.
///
/// Left to itself, glibc raises that size to 32 MiB as such tables are freed, and keeps the smaller ones resident.
pub(crate) fn give_back_large_tables() {
    #[cfg(target_env = "gnu")]
    for (parameter, bytes) in [(libc::M_MMAP_THRESHOLD, 1 << 20), (libc::M_TRIM_THRESHOLD, 4 << 20)] {
        #[allow(unsafe_code)]
        // SAFETY: these only steer later allocations, and `main` sets them before it starts a thread.
        unsafe {
            libc::mallopt(parameter, bytes)
        };
    }
}
