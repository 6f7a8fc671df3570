//! UDP by `recvmmsg` and `sendmmsg`, when epoll says that a socket is ready.

use std::io::{self, ErrorKind};
use std::net::SocketAddrV4;
use std::os::fd::AsFd;
use std::time::Duration;

use rustix::event::epoll::EventFlags;
use socket2::Socket;

use super::sockets;
use crate::sleeper::wait_readable;
use crate::sys::Tally;
use crate::sys::epoll::Epoll;
use crate::sys::messages::Messages;
use crate::{DatagramOptions, Datagrams, Endpoint, Io, Received, SendError, Sleeper, SocketId};

/// How soon to try again when the kernel has no room for a datagram.
const RETRY: Duration = Duration::from_millis(1);

/// Datagrams in order, each with the number of its socket.
struct Batch {
    messages: Messages,
    sockets: Vec<usize>,
    done: usize,
}

impl Batch {
    fn new(options: &DatagramOptions) -> Self {
        let messages = Messages::new(options.batch, options.max_payload_bytes);
        Self { messages, sockets: Vec::with_capacity(options.batch), done: 0 }
    }

    fn waiting(&self) -> usize {
        self.sockets.len() - self.done
    }

    fn room(&self) -> usize {
        self.messages.capacity() - self.sockets.len()
    }

    fn advance(&mut self, count: usize) {
        self.done += count;
        if self.waiting() == 0 {
            self.sockets.clear();
            self.done = 0;
        }
    }
}

pub(super) struct Readiness {
    epoll: Epoll,
    options: DatagramOptions,
    sockets: Vec<Socket>,
    inbound: Batch,
    outbound: Batch,
    busy_poll: bool,
    losses: Tally,
}

impl Readiness {
    pub(super) fn new(io: &Io, options: DatagramOptions) -> io::Result<Self> {
        let mut inbound = Batch::new(&options);
        (0..options.batch).for_each(|index| inbound.messages.clear(index));
        Ok(Self {
            epoll: Epoll::new(io)?,
            options,
            sockets: Vec::new(),
            inbound,
            outbound: Batch::new(&options),
            busy_poll: io.busy_poll_us > 0,
            losses: Tally::default(),
        })
    }

    fn fetch(&mut self, socket: usize, most: usize) {
        let start = self.inbound.sockets.len();
        // An error here is an empty socket, or word of an earlier datagram that nobody received.
        let count = self.inbound.messages.receive(self.sockets[socket].as_fd(), start..start + most);
        self.inbound.sockets.resize(start + count.unwrap_or(0), socket);
    }
}

impl Datagrams for Readiness {
    fn bind(&mut self, endpoint: Endpoint) -> io::Result<(SocketId, SocketAddrV4)> {
        let (socket, bound) = sockets::open(endpoint, &self.options)?;
        let id = SocketId(self.sockets.len() as u32);
        self.epoll.change(&socket, id.0.into(), EventFlags::empty(), EventFlags::IN)?;
        self.sockets.push(socket);
        Ok((id, bound))
    }

    fn poll(&mut self) -> usize {
        self.flush();
        if self.sockets.len() == 1 && !self.busy_poll {
            // Asking a lone socket costs no more than asking epoll about it.
            self.fetch(0, self.inbound.room());
        } else {
            let ready = self.epoll.poll();
            for index in 0..ready {
                // Equal shares, so that a busy socket cannot crowd out the others.
                self.fetch(self.epoll.event(index).0 as usize, self.inbound.room().div_ceil(ready - index));
            }
        }
        self.inbound.waiting()
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        let socket = *self.inbound.sockets.get(self.inbound.done)?;
        let (source, payload) = self.inbound.messages.get(self.inbound.done);
        let received = Received::copy(socket, source, payload, buffer);
        self.inbound.advance(1);
        Some(received)
    }

    fn send(&mut self, socket: SocketId, to: SocketAddrV4, payload: &[u8]) -> Result<(), SendError> {
        if self.outbound.room() == 0 {
            self.flush();
        }
        if self.outbound.room() == 0 {
            return Err(SendError::Full);
        }
        self.outbound.messages.set(self.outbound.sockets.len(), to, payload);
        self.outbound.sockets.push(socket.index());
        Ok(())
    }

    fn flush(&mut self) {
        let batch = &mut self.outbound;
        while let Some(&socket) = batch.sockets.get(batch.done) {
            let run = batch.sockets[batch.done..].iter().take_while(|&&other| other == socket).count();
            match batch.messages.send(self.sockets[socket].as_fd(), batch.done..batch.done + run) {
                Ok(count) => batch.advance(count),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    return;
                }
                Err(error) => {
                    self.losses.warn(format_args!("a datagram was not sent: {error}"));
                    batch.advance(1);
                }
            }
        }
    }

    fn wait(&mut self, timeout: Duration) {
        self.flush();
        if self.inbound.waiting() == 0 {
            wait_readable(
                &self.epoll,
                if self.outbound.waiting() > 0 { timeout.min(RETRY) } else { timeout },
            );
        }
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        sleeper.watch(self.epoll.as_fd())
    }
}
