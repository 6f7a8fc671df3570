//! Signatures of the real back ends.
#![allow(missing_docs)]
use crate::*;
use std::{io, net::*, time::Duration};
pub struct Tcp(std::convert::Infallible);
pub struct Udp(std::convert::Infallible);
impl Tcp {
    pub fn open(_: &Io, _: StreamOptions) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }
    pub fn backend(&self) -> Backend {
        match self.0 {}
    }
}
impl Udp {
    pub fn open(_: &Io, _: DatagramOptions) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }
    pub fn backend(&self) -> Backend {
        match self.0 {}
    }
}
impl Streams for Tcp {
    fn listen(&mut self, _: SocketAddr) -> io::Result<(ListenerId, SocketAddr)> {
        match self.0 {}
    }
    fn connect(&mut self, _: SocketAddr) -> io::Result<ConnectionId> {
        match self.0 {}
    }
    fn poll(&mut self) -> usize {
        match self.0 {}
    }
    fn next_event(&mut self) -> Option<Event> {
        match self.0 {}
    }
    fn receive(&mut self, _: ConnectionId, _: impl FnOnce(&mut Self, &[u8]) -> usize) {}
    fn pause(&mut self, _: ConnectionId) {}
    fn resume(&mut self, _: ConnectionId) {}
    fn send(&mut self, _: ConnectionId, _: &[u8]) -> Result<(), SendError> {
        match self.0 {}
    }
    fn room(&self, _: ConnectionId) -> usize {
        match self.0 {}
    }
    fn queued(&self, _: ConnectionId) -> usize {
        match self.0 {}
    }
    fn flush(&mut self) {}
    fn close(&mut self, _: ConnectionId) {}
    fn abort(&mut self, _: ConnectionId) {}
    fn wait(&mut self, _: Duration) {}
    fn watch(&self, _: &mut Sleeper) -> io::Result<()> {
        match self.0 {}
    }
}
impl Datagrams for Udp {
    fn bind(&mut self, _: Endpoint) -> io::Result<(SocketId, SocketAddrV4)> {
        match self.0 {}
    }
    fn poll(&mut self) -> usize {
        match self.0 {}
    }
    fn receive(&mut self, _: &mut [u8]) -> Option<Received> {
        match self.0 {}
    }
    fn send(&mut self, _: SocketId, _: SocketAddrV4, _: &[u8]) -> Result<(), SendError> {
        match self.0 {}
    }
    fn flush(&mut self) {}
    fn wait(&mut self, _: Duration) {}
    fn watch(&self, _: &mut Sleeper) -> io::Result<()> {
        match self.0 {}
    }
}
