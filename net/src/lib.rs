//! Streams and datagrams over io_uring, epoll and AF_XDP.
