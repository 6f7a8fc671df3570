//! A file in shared memory, so that a write survives the process without a system call.

use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::ptr;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

/// Pages are faulted in by this many bytes at a time: a multiple of every page size.
const FAULT_STEP_BYTES: usize = 64 << 10;
/// Faulting pages in alternates with sleeps of this length, because a spinning thread may share the core. A yield
/// instead of a sleep would give the core away until the scheduler's next tick, and the writer would catch up.
const WORK_SLICE: Duration = Duration::from_micros(25);
/// How far past the last write [`Prefaulter::prefault`] reaches, besides twice what was written since its last call.
const PREFAULT_AHEAD_BYTES: usize = 1 << 20;
/// File systems that may need new space to overwrite a page, which a mapping could only report by SIGBUS:
/// btrfs, ZFS, bcachefs, F2FS, NILFS, NFS, SMB (three kinds), Ceph, 9P and FUSE.
const OVERWRITE_NEEDS_SPACE: [u32; 12] = [
    0x9123_683e,
    0x2fc1_2fc1,
    0xca45_1a4e,
    0xf2f5_2010,
    0x3434,
    0x6969,
    0x517b,
    0xff53_4d42,
    0xfe53_4d42,
    0x00c3_6400,
    0x0102_1997,
    0x6573_5546,
];

/// Takes the space for the first `length` bytes of `file`.
pub(crate) fn reserve(file: &File, length: usize) -> io::Result<()> {
    let length = length.try_into().map_err(|_| io::ErrorKind::FileTooLarge)?;
    loop {
        // SAFETY: the call takes no pointer, and the descriptor is open.
        match unsafe { libc::posix_fallocate(file.as_raw_fd(), 0, length) } {
            0 => return Ok(()),
            libc::EINTR => {}
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    }
}

fn overwrites_in_place(file: &File) -> bool {
    let mut status = MaybeUninit::<libc::statfs>::uninit();
    // SAFETY: the pointer is to a whole `statfs`, which is read only where the call has filled it.
    let kind = unsafe {
        (libc::fstatfs(file.as_raw_fd(), status.as_mut_ptr()) == 0).then(|| status.assume_init().f_type)
    };
    kind.is_some_and(|kind| !OVERWRITE_NEEDS_SPACE.contains(&(kind as u32)))
}

#[derive(Debug)]
struct Region {
    start: *mut u8,
    length: usize,
    written: AtomicUsize,
}

// SAFETY: the pages belong to no thread, and may be unmapped from any.
unsafe impl Send for Region {}
// SAFETY: the bytes are touched only through the one `Mapping`, by `&mut`; a `Prefaulter` only advises the kernel.
unsafe impl Sync for Region {}

impl Region {
    /// Makes pages present and writable, changing no byte. Fails where a store would raise SIGBUS.
    fn fault_in(&self, from: usize, to: usize) -> bool {
        let to = to.min(self.length);
        let mut rested_at = Instant::now();
        (from - from % FAULT_STEP_BYTES..to).step_by(FAULT_STEP_BYTES).all(|offset| {
            if rested_at.elapsed() >= WORK_SLICE {
                std::thread::sleep(WORK_SLICE);
                rested_at = Instant::now();
            }
            let length = FAULT_STEP_BYTES.min(to - offset);
            // SAFETY: the range starts on a page and lies within the mapping.
            unsafe { libc::madvise(self.start.add(offset).cast(), length, libc::MADV_POPULATE_WRITE) == 0 }
        })
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: this is the range that `mmap` gave, and nothing refers into it.
        unsafe { libc::munmap(self.start.cast(), self.length) };
    }
}

/// The right to write to a mapped file.
#[derive(Debug)]
pub(crate) struct Mapping(Arc<Region>);

impl Mapping {
    /// Maps `length` reserved bytes and faults in those past `used`. `None` where that is unsafe or the kernel
    /// (before 5.14) cannot.
    pub(crate) fn new(file: &File, used: usize, length: usize) -> Option<Self> {
        if !overwrites_in_place(file) {
            return None;
        }
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the kernel picks an unused address. No reference to the bytes is ever made, so other
        // processes may read or change the file.
        let start =
            unsafe { libc::mmap(ptr::null_mut(), length, access, libc::MAP_SHARED, file.as_raw_fd(), 0) };
        if start == libc::MAP_FAILED {
            return None;
        }
        let region = Region { start: start.cast(), length, written: AtomicUsize::new(used) };
        region.fault_in(used, length).then(|| Self(Arc::new(region)))
    }

    /// Copies `bytes` in, unless they would pass the end.
    #[inline]
    pub(crate) fn write(&mut self, offset: usize, bytes: &[u8]) -> bool {
        let Some(end) = offset.checked_add(bytes.len()).filter(|end| *end <= self.0.length) else {
            return false;
        };
        // SAFETY: the range lies within the mapping, `&mut self` makes this its only writer, and `bytes`
        // cannot point into it.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), self.0.start.add(offset), bytes.len()) };
        self.0.written.store(end, Ordering::Release);
        true
    }

    /// Stores eight bytes at once, after all earlier writes. Returns false if they are not aligned or do not fit.
    #[inline]
    pub(crate) fn overwrite_word(&mut self, offset: usize, word: [u8; 8]) -> bool {
        if !offset.is_multiple_of(8) || offset >= self.0.length.saturating_sub(7) {
            return false;
        }
        // SAFETY: the mapping starts on a page, so the word is aligned. It lies within the mapping, and `&mut self`
        // makes this its only writer.
        let target = unsafe { AtomicU64::from_ptr(self.0.start.add(offset).cast()) };
        target.store(u64::from_ne_bytes(word), Ordering::Release);
        true
    }

    pub(crate) fn prefaulter(&self) -> Prefaulter {
        Prefaulter { region: Arc::downgrade(&self.0), written: self.0.written.load(Ordering::Relaxed) }
    }
}

/// Keeps a mapping's next pages writable: the kernel protects them again each time it writes them back.
#[derive(Debug)]
pub(crate) struct Prefaulter {
    region: Weak<Region>,
    written: usize,
}

impl Prefaulter {
    /// Faults in the pages ahead of the writer. Returns false once the mapping is gone.
    pub(crate) fn prefault(&mut self) -> bool {
        let Some(region) = self.region.upgrade() else { return false };
        let written = region.written.load(Ordering::Relaxed);
        let pace = written.saturating_sub(std::mem::replace(&mut self.written, written));
        region.fault_in(written, written + PREFAULT_AHEAD_BYTES + 2 * pace);
        true
    }
}
