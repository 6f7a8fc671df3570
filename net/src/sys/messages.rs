//! Datagram buffers with the headers that `sendmmsg`, `recvmmsg` and io_uring want.
#![allow(unsafe_code)]

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};

const NAME_BYTES: u32 = size_of::<libc::sockaddr_in>() as u32;

/// A fixed number of datagrams, each with an address.
pub(crate) struct Messages {
    size: usize,
    payloads: Box<[u8]>,
    names: Box<[libc::sockaddr_in]>,
    vectors: Box<[libc::iovec]>,
    headers: Box<[libc::mmsghdr]>,
}

// SAFETY: the raw pointers lead only to heap memory that this value owns.
unsafe impl Send for Messages {}

impl Messages {
    pub(crate) fn new(count: usize, size: usize) -> Self {
        // SAFETY: these structures hold only integers and raw pointers, for which zero is valid.
        let (name, vector, header) = unsafe { std::mem::zeroed() };
        Self {
            size,
            payloads: super::resident(count * size),
            names: vec![name; count].into(),
            vectors: vec![vector; count].into(),
            headers: vec![header; count].into(),
        }
    }

    pub(crate) fn capacity(&self) -> usize {
        self.headers.len()
    }

    /// Points a header at its address and at the first `len` bytes of its payload.
    fn link(&mut self, index: usize, len: usize) {
        let payload = &mut self.payloads[index * self.size..][..self.size][..len];
        self.vectors[index] = libc::iovec { iov_base: payload.as_mut_ptr().cast(), iov_len: len };
        let header = &mut self.headers[index].msg_hdr;
        header.msg_name = (&raw mut self.names[index]).cast();
        header.msg_namelen = NAME_BYTES;
        header.msg_iov = &raw mut self.vectors[index];
        header.msg_iovlen = 1;
    }

    /// Stores a datagram to send.
    pub(crate) fn set(&mut self, index: usize, to: SocketAddrV4, payload: &[u8]) {
        self.payloads[index * self.size..][..payload.len()].copy_from_slice(payload);
        let name = &mut self.names[index];
        name.sin_family = libc::AF_INET as libc::sa_family_t;
        name.sin_port = to.port().to_be();
        name.sin_addr.s_addr = to.ip().to_bits().to_be();
        self.link(index, payload.len());
    }

    /// Readies a place for [`receive`](Self::receive).
    pub(crate) fn clear(&mut self, index: usize) {
        self.link(index, self.size);
    }

    /// The source and payload of a received datagram.
    pub(crate) fn get(&self, index: usize) -> (SocketAddrV4, &[u8]) {
        let name = &self.names[index];
        let source = Ipv4Addr::from_bits(u32::from_be(name.sin_addr.s_addr));
        let payload = &self.payloads[index * self.size..][..self.headers[index].msg_len as usize];
        (SocketAddrV4::new(source, u16::from_be(name.sin_port)), payload)
    }

    /// The header of a stored datagram. It stays in place for as long as this value lives.
    pub(crate) fn header(&self, index: usize) -> *const libc::msghdr {
        &raw const self.headers[index].msg_hdr
    }

    /// Sends stored datagrams without blocking, and says how many left.
    pub(crate) fn send(&mut self, socket: BorrowedFd<'_>, range: Range<usize>) -> io::Result<usize> {
        let headers = &mut self.headers[range];
        let (first, count) = (headers.as_mut_ptr(), headers.len() as u32);
        // SAFETY: each header is either null or linked to memory of this value.
        count_of(unsafe { libc::sendmmsg(socket.as_raw_fd(), first, count, libc::MSG_DONTWAIT as _) })
    }

    /// Fills cleared places without blocking, and says how many.
    pub(crate) fn receive(&mut self, socket: BorrowedFd<'_>, range: Range<usize>) -> io::Result<usize> {
        let headers = &mut self.headers[range];
        let (first, count, forever) = (headers.as_mut_ptr(), headers.len() as u32, std::ptr::null_mut());
        // SAFETY: each header is either null or linked to memory of this value.
        count_of(unsafe {
            libc::recvmmsg(socket.as_raw_fd(), first, count, libc::MSG_DONTWAIT as _, forever)
        })
    }
}

fn count_of(result: libc::c_int) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}
