//! Decodes UTF-16 into a stream of UTF-8.

use std::io::{self, BufRead, Read};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// Gives the byte order of a UTF-16 file that starts with `head`. A file without a byte-order mark is
    /// recognised by the zero byte in each of its first characters.
    pub(super) fn detect(head: &[u8]) -> Option<Self> {
        let is_ascii_text = |order: Self| {
            let mut units = head.as_chunks().0.iter().take(4).map(|pair| order.unit(*pair));
            head.len() >= 2 && units.all(|unit| matches!(unit, 0x09..=0x0D | 0x20..=0x7E))
        };
        match head {
            [0xFF, 0xFE, ..] => Some(Self::Little),
            [0xFE, 0xFF, ..] => Some(Self::Big),
            _ => [Self::Little, Self::Big].into_iter().find(|order| is_ascii_text(*order)),
        }
    }

    fn unit(self, pair: [u8; 2]) -> u16 {
        match self {
            Self::Little => u16::from_le_bytes(pair),
            Self::Big => u16::from_be_bytes(pair),
        }
    }
}

/// A strict decoder. It fails where the usual ones would substitute U+FFFD.
pub(super) struct Decoder<R> {
    reader: R,
    order: ByteOrder,
    /// It decodes one character at a time, so that a fault is reported on the line that holds it.
    pending: io::Cursor<Vec<u8>>,
}

impl<R: BufRead> Decoder<R> {
    pub(super) fn new(reader: R, order: ByteOrder) -> Self {
        Self { reader, order, pending: io::Cursor::default() }
    }

    fn unit(&mut self) -> io::Result<u16> {
        let mut pair = [0; 2];
        self.reader.read_exact(&mut pair).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                io::Error::other("the file is truncated in the middle of a UTF-16 character")
            }
            _ => error,
        })?;
        Ok(self.order.unit(pair))
    }

    fn character(&mut self) -> io::Result<char> {
        let first = self.unit()?;
        let second = if (0xD800..0xDC00).contains(&first) { Some(self.unit()?) } else { None };
        let decoded = char::decode_utf16([first].into_iter().chain(second)).next();
        decoded.and_then(Result::ok).ok_or_else(|| io::Error::other("this is not valid UTF-16"))
    }
}

impl<R: BufRead> BufRead for Decoder<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.pending.fill_buf()?.is_empty() && !self.reader.fill_buf()?.is_empty() {
            let character = self.character()?;
            self.pending.set_position(0);
            let bytes = self.pending.get_mut();
            bytes.clear();
            bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
        }
        self.pending.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.pending.consume(amount);
    }
}

impl<R: BufRead> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.pending.read(buffer)
    }
}
