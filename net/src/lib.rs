//! Streams and datagrams over io_uring, epoll and AF_XDP.

pub mod soup;
