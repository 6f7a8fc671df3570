//! The baseline for any TCP server: a thread that polls one socket and writes back what it reads.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};

use super::cores::Cores;
use super::error::{Error, ready};
use super::protocol::{Answer, Protocol};

/// As long as an OUCH order in its SoupBinTCP frame.
const MESSAGE_BYTES: usize = 52;

/// Messages for an echo, each of which starts with its number.
#[derive(Clone, Copy, Debug)]
pub struct EchoProtocol;

impl Protocol for EchoProtocol {
    fn log_in(&mut self, _: &mut Vec<u8>) {}

    fn is_logged_in(&self) -> bool {
        true
    }

    #[inline]
    fn write(&mut self, number: u64, out: &mut Vec<u8>) -> Answer {
        out.extend_from_slice(&number.to_ne_bytes());
        out.extend_from_slice(&[0; MESSAGE_BYTES - 8]);
        Answer::Order(number)
    }

    #[inline]
    fn read(
        &mut self,
        bytes: &[u8],
        _: &mut Vec<u8>,
        mut answer: impl FnMut(Answer),
    ) -> Result<usize, Error> {
        let (messages, rest) = bytes.as_chunks::<MESSAGE_BYTES>();
        for number in messages.iter().filter_map(|message| message.first_chunk()) {
            answer(Answer::Order(u64::from_ne_bytes(*number)));
        }
        Ok(bytes.len() - rest.len())
    }

    fn log_out(&mut self, _: &mut Vec<u8>) {}
}

/// Runs `client` on its core, with the address of an echo that serves one connection on the server's core.
pub fn with_echo<T: Send>(
    cores: Cores,
    client: impl FnOnce(SocketAddr) -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = listener.local_addr()?;
    let server = |done: &AtomicBool| match accept(&listener, cores, done)? {
        Some(stream) => echo(stream, cores, done),
        None => Ok(()),
    };
    cores.run_both(|| client(address), server).map(|(outcome, ())| outcome)
}

/// Accepts one connection and sets it up for busy polling, unless `done` is set first.
fn accept(listener: &TcpListener, cores: Cores, done: &AtomicBool) -> Result<Option<TcpStream>, Error> {
    listener.set_nonblocking(true)?;
    while !done.load(Ordering::Relaxed) {
        if let Some((stream, _)) = ready(listener.accept())? {
            return prepare(stream).map(Some);
        }
        cores.relax();
    }
    Ok(None)
}

/// Sets a connection up for busy polling.
pub(super) fn prepare(stream: TcpStream) -> Result<TcpStream, Error> {
    stream.set_nodelay(true)?;
    stream.set_nonblocking(true)?;
    Ok(stream)
}

fn echo(mut stream: TcpStream, cores: Cores, done: &AtomicBool) -> Result<(), Error> {
    let mut buffer = vec![1; 64 << 10];
    while !done.load(Ordering::Relaxed) {
        let mut rest = match ready(stream.read(&mut buffer))? {
            Some(0) => break,
            Some(len) => &buffer[..len],
            None => &[],
        };
        while !rest.is_empty() && !done.load(Ordering::Relaxed) {
            rest = &rest[ready(stream.write(rest))?.unwrap_or(0)..];
        }
        cores.relax();
    }
    Ok(())
}
