//! Moves the memory that the stages have taken into huge pages.
//!
//! An order touches a dozen tables and rings, and with small pages many of those touches miss the TLB. Memory
//! that is taken later keeps small pages, so that no stage ever waits for a huge one to be cleared.

use std::ops::Range;

/// From <linux/mman.h>, since Linux 6.1.
const MADV_COLLAPSE: libc::c_int = 25;

/// Does nothing where the kernel cannot, or where its administrator has turned huge pages off.
pub(super) fn collapse() {
    let read = |path| std::fs::read_to_string(path).unwrap_or_default();
    if read("/sys/kernel/mm/transparent_hugepage/enabled").contains("[never]") {
        return;
    }
    for range in read("/proc/self/maps").lines().filter_map(heap_range) {
        #[allow(unsafe_code)]
        // SAFETY: this advice changes no byte and no address, whatever is mapped there by now.
        unsafe {
            libc::madvise(std::ptr::without_provenance_mut(range.start), range.len(), MADV_COLLAPSE)
        };
    }
}

/// The addresses in a line of proc_pid_maps(5), if they are private, writable and of no file.
fn heap_range(line: &str) -> Option<Range<usize>> {
    let fields: Vec<_> = line.split_whitespace().collect();
    let ([range, "rw-p", _, _, "0"] | [range, "rw-p", _, _, "0", "[heap]"]) = fields[..] else { return None };
    let (start, end) = range.split_once('-')?;
    Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
}

#[cfg(test)]
mod tests {
    use super::heap_range;

    #[test]
    fn only_the_allocator_s_memory_is_advised() {
        assert_eq!(heap_range("1000-a000 rw-p 00000000 00:00 0 "), Some(0x1000..0xa000));
        assert_eq!(heap_range("1000-a000 rw-p 00000000 00:00 0     [heap]"), Some(0x1000..0xa000));
        for other in ["rw-s 0 fe:00 77 /journal/segment", "rw-p 0 00:00 0 [stack]", "---p 0 00:00 0"] {
            assert_eq!(heap_range(&format!("1000-a000 {other}")), None);
        }
    }
}
