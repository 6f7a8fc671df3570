//! Multicast past the kernel's network stack, through AF_XDP.
//!
//! Every endpoint also has an ordinary socket. That reserves the port, joins the group, and carries what
//! needs routing or reassembly: unicast, fragments, long datagrams, and frames on the NIC's other queues.

mod frame;
mod program;
mod queue;

use std::io;
use std::net::SocketAddrV4;
use std::os::fd::AsFd;
use std::time::Duration;

use rustix::event::epoll::EventFlags;

use self::frame::Interface;
use self::queue::Queue;
use crate::sys::epoll::Epoll;
use crate::{Backend, DatagramOptions, Datagrams, Endpoint, Io, Received, SendError, Sleeper, SocketId, Udp};

struct Socket {
    address: SocketAddrV4,
    ttl: u8,
    /// Its place in [`Bypass::queues`], unless its interface is loopback.
    queue: Option<usize>,
    warned: bool,
}

pub(super) struct Bypass {
    io: Io,
    batch: usize,
    kernel: Udp,
    sockets: Vec<Socket>,
    queues: Vec<Queue>,
    /// Readable when any queue is.
    readiness: Epoll,
    sleeper: Option<Sleeper>,
}

impl Bypass {
    pub(super) fn new(io: &Io, options: DatagramOptions) -> io::Result<Self> {
        Ok(Self {
            io: io.clone(),
            batch: options.batch,
            kernel: Udp::open(&Backend::Uring.into(), options)?,
            sockets: Vec::new(),
            queues: Vec::new(),
            readiness: Epoll::new(&Io::default())?,
            sleeper: None,
        })
    }

    /// The queue on the endpoint's interface, opened on first use.
    fn queue_for(&mut self, endpoint: Endpoint) -> io::Result<Option<usize>> {
        if endpoint.interface.is_loopback() {
            let message = "AF_XDP needs the address of a NIC or a veth as the interface, not loopback";
            let refusal = || io::Error::new(io::ErrorKind::InvalidInput, message);
            return if endpoint.address.ip().is_multicast() { Err(refusal()) } else { Ok(None) };
        }
        let interface = Interface::with_address(endpoint.interface)?;
        if let Some(index) = self.queues.iter().position(|queue| queue.interface.index == interface.index) {
            return Ok(Some(index));
        }
        let queue = Queue::open(interface, &self.io, self.batch)?;
        self.readiness.change(&queue, 0, EventFlags::empty(), EventFlags::IN)?;
        self.queues.push(queue);
        Ok(Some(self.queues.len() - 1))
    }
}

impl Datagrams for Bypass {
    fn bind(&mut self, endpoint: Endpoint) -> io::Result<(SocketId, SocketAddrV4)> {
        let queue = self.queue_for(endpoint)?;
        let (id, address) = self.kernel.bind(endpoint)?;
        self.sockets.push(Socket { address, ttl: endpoint.ttl, queue, warned: false });
        if let Some(queue) = queue.filter(|_| address.ip().is_multicast()) {
            self.queues[queue].claim(address)?;
        }
        Ok((id, address))
    }

    fn poll(&mut self) -> usize {
        self.queues.iter_mut().map(Queue::poll).sum::<usize>() + self.kernel.poll()
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        let sockets = &self.sockets;
        let bypassed = self.queues.iter_mut().enumerate().find_map(|(index, queue)| {
            queue.receive(|frame| {
                let (source, group, payload) = frame::parse(frame)?;
                let socket = sockets.iter().position(|it| it.address == group && it.queue == Some(index))?;
                Some(Received::copy(socket, source, payload, buffer))
            })
        });
        bypassed.or_else(|| self.kernel.receive(buffer))
    }

    fn send(&mut self, id: SocketId, to: SocketAddrV4, payload: &[u8]) -> Result<(), SendError> {
        let socket = &mut self.sockets[id.index()];
        if to.ip().is_multicast() {
            if let Some(queue) =
                socket.queue.filter(|_| socket.ttl > 0 && payload.len() <= frame::MAX_PAYLOAD_BYTES)
            {
                return self.queues[queue].send(socket.address.port(), socket.ttl, to, payload);
            }
            if !std::mem::replace(&mut socket.warned, true) {
                let most = frame::MAX_PAYLOAD_BYTES;
                tracing::warn!(
                    "{to} goes through the kernel: AF_XDP needs a NIC, a TTL, and at most {most} bytes"
                );
            }
        }
        self.kernel.send(id, to, payload)
    }

    fn flush(&mut self) {
        self.queues.iter_mut().for_each(Queue::flush);
        self.kernel.flush();
    }

    fn wait(&mut self, timeout: Duration) {
        if self.sleeper.is_none() {
            self.sleeper = Sleeper::new().and_then(|mut it| self.watch(&mut it).map(|()| it)).ok();
        }
        self.flush();
        if self.poll() == 0
            && let Some(sleeper) = &mut self.sleeper
        {
            sleeper.wait(timeout);
        }
    }

    fn watch(&self, sleeper: &mut Sleeper) -> io::Result<()> {
        self.kernel.watch(sleeper)?;
        sleeper.watch(self.readiness.as_fd())
    }
}
