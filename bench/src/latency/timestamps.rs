//! The kernel's timestamps on a socket (`SO_TIMESTAMPING`), and the network card's where it gives them.

use std::io::{self, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, TimestampingFlag, recvmsg, setsockopt, sockopt};

use super::clock::Clock;

const RECEIVE: u32 = libc::SOF_TIMESTAMPING_SOFTWARE
    | libc::SOF_TIMESTAMPING_RAW_HARDWARE
    | libc::SOF_TIMESTAMPING_RX_SOFTWARE
    | libc::SOF_TIMESTAMPING_RX_HARDWARE;

/// Each send gets a numbered timestamp of each kind on the socket's error queue, with no copy of the packet.
const SEND: u32 = libc::SOF_TIMESTAMPING_TX_SOFTWARE
    | libc::SOF_TIMESTAMPING_TX_HARDWARE
    | libc::SOF_TIMESTAMPING_OPT_TX_SWHW
    | libc::SOF_TIMESTAMPING_OPT_ID
    | libc::SOF_TIMESTAMPING_OPT_TSONLY;

/// When a packet left or arrived. Either time may be missing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp {
    /// When the kernel handed it to the driver, or took it from the driver, on the benchmark's [`Clock`].
    pub kernel_ns: Option<u64>,
    /// When the network card sent or received it, on the card's own clock.
    pub nic_ns: Option<u64>,
}

impl Stamp {
    /// Takes the times that `self` lacks from `other`, and says whether there were any.
    pub(super) fn fill_from(&mut self, other: Stamp) -> bool {
        let before = *self;
        self.kernel_ns = self.kernel_ns.or(other.kernel_ns);
        self.nic_ns = self.nic_ns.or(other.nic_ns);
        *self != before
    }
}

/// Reads the timestamps of one socket.
pub(super) struct Timestamps {
    clock: Clock,
    /// The control messages of one read. It is on the heap so that it is aligned for them.
    control: Vec<u8>,
}

impl Timestamps {
    /// Asks for timestamps on what `socket` receives.
    pub(super) fn on_receive(socket: &impl AsFd, clock: Clock) -> io::Result<Self> {
        Self::enable(socket, RECEIVE, clock)
    }

    /// Asks for timestamps in both directions. The caller must call [`next_sent`](Self::next_sent) often, since
    /// unread timestamps take up the socket's receive buffer.
    pub(super) fn on_send_and_receive(socket: &impl AsFd, clock: Clock) -> io::Result<Self> {
        Self::enable(socket, RECEIVE | SEND, clock)
    }

    fn enable(socket: &impl AsFd, flags: u32, clock: Clock) -> io::Result<Self> {
        setsockopt(socket, sockopt::Timestamping, &TimestampingFlag::from_bits_retain(flags))?;
        Ok(Self { clock, control: vec![0; 512] })
    }

    /// Reads into `buffer`, and gives the length and the arrival of the last packet that was read.
    pub(super) fn read(&mut self, socket: &impl AsFd, buffer: &mut [u8]) -> io::Result<(usize, Stamp)> {
        let (len, _, stamp) = self.receive(socket, buffer, MsgFlags::empty())?;
        Ok((len, stamp))
    }

    /// The next timestamp of a send, if one is waiting, with the send's number.
    ///
    /// For UDP the number counts datagrams from 0. For TCP it is the offset of the send's last byte. Both count
    /// from when timestamps were turned on, and wrap at 32 bits.
    pub(super) fn next_sent(&mut self, socket: &impl AsFd) -> io::Result<Option<(u32, Stamp)>> {
        loop {
            match self.receive(socket, &mut [], MsgFlags::MSG_ERRQUEUE) {
                Ok((_, Some(number), stamp)) => return Ok(Some((number, stamp))),
                Ok(_) | Err(Errno::EINTR) => {}
                Err(Errno::EAGAIN) => return Ok(None),
                Err(error) => return Err(error.into()),
            }
        }
    }

    fn receive(
        &mut self,
        socket: &impl AsFd,
        buffer: &mut [u8],
        flags: MsgFlags,
    ) -> nix::Result<(usize, Option<u32>, Stamp)> {
        let mut buffers = [IoSliceMut::new(buffer)];
        let message =
            recvmsg::<()>(socket.as_fd().as_raw_fd(), &mut buffers, Some(&mut self.control), flags)?;
        let mut number = None;
        let mut stamp = Stamp::default();
        for control in message.cmsgs()? {
            match control {
                ControlMessageOwned::ScmTimestampsns(times) => {
                    // The kernel writes zero for a time that it does not have.
                    let ns = |time| Some(Duration::from(time).as_nanos() as u64).filter(|ns| *ns > 0);
                    stamp.kernel_ns = ns(times.system).and_then(|unix_ns| self.clock.at_unix_ns(unix_ns));
                    stamp.nic_ns = ns(times.hw_raw);
                }
                ControlMessageOwned::Ipv4RecvErr(error, _) | ControlMessageOwned::Ipv6RecvErr(error, _)
                    if error.ee_origin == libc::SO_EE_ORIGIN_TIMESTAMPING =>
                {
                    number = Some(error.ee_data);
                }
                _ => {}
            }
        }
        Ok((message.bytes, number, stamp))
    }
}
