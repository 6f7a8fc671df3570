//! Reads and writes UDP datagrams in pcap and pcapng files.
//!
//! ```
//! use buttonwood_feed::capture::{Datagram, Reader, Writer};
//!
//! let source = "10.0.0.1:5000".parse()?;
//! let destination = "239.1.2.3:6000".parse()?;
//! let datagram = Datagram { time_ns: 1, source, destination, payload: b"hello" };
//! let mut file = Vec::new();
//! Writer::new(&mut file)?.write(&datagram)?;
//! assert_eq!(Reader::new(&file[..])?.next_datagram()?, Some(datagram));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod frames;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use frames::is_capture;
pub use reader::{Datagram, Error, Reader};
pub use writer::Writer;
