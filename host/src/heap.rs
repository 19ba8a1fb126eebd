//! Keeps glibc's allocator from holding on to what was freed. With other allocators, these do nothing.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
unsafe extern "C" {
    safe fn mallopt(parameter: std::ffi::c_int, value: std::ffi::c_int) -> std::ffi::c_int;
    safe fn malloc_trim(keep: usize) -> std::ffi::c_int;
}

/// Gives each large buffer a mapping of its own. By default the threshold rises to the size of a bulk body, and every
/// thread's heap then grows to hold several.
pub fn map_large_buffers() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const M_MMAP_THRESHOLD: std::ffi::c_int = -3;
        mallopt(M_MMAP_THRESHOLD, 128 << 10);
    }
}

pub fn release_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    malloc_trim(0);
}
