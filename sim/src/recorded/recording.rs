//! A recorded file, read as it is needed or loaded into memory.

use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use buttonwood_core::{OrderId, Qty, SymbolId, Ticker, Time};
use buttonwood_feed::recorded::{Entry, Flow, NoticeKind, Request};
use buttonwood_feed::text::{self, Place, Source, Spool};

use crate::error::Error;

/// One thing that a file says.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub(super) time: Time,
    pub(super) symbol: SymbolId,
    /// The number of the file's message, which seeds the draw of a participant.
    pub(super) message: u64,
    pub(super) kind: ItemKind,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum ItemKind {
    Request(Request),
    /// An execution that leaves its resting order no shares in the file.
    LastExecution(Request),
    Halt,
    Resume,
}

#[derive(Clone, Debug)]
enum Content {
    Items(Arc<[Item]>),
    /// What an order CSV's lines mean depends on the fills before them, so it is kept as text.
    Text {
        name: String,
        bytes: Arc<[u8]>,
        symbols: Vec<Ticker>,
    },
}

/// A file that has been parsed into memory, so that many backtests can share it. A clone is cheap.
///
/// It takes about 110 bytes for each message. A backtest that reads a file directly takes none of that.
#[derive(Clone, Debug)]
pub struct Recording {
    content: Content,
    messages: u64,
    warnings: Vec<String>,
}

impl Recording {
    /// Loads a file in any format that [`Flow`] reads, keeping only `symbols` unless that list is empty.
    ///
    /// It fails with [`Error::Input`], which names the place, if the file cannot be read.
    pub fn load(path: impl AsRef<Path>, symbols: &[Ticker]) -> Result<Recording, Error> {
        let file = Spool::open(path)?;
        let name = file.name().to_owned();
        let mut flow = selected(file.source()?, symbols)?;
        if !flow.format().records_executions() {
            let mut bytes = Vec::new();
            let read = file.source()?.read_to_end(&mut bytes);
            read.map_err(|error| text::Error::new(&name, Place::File, error))?;
            let messages = bytes.split(|byte| *byte == b'\n').filter(|line| !line.is_empty()).count() as u64;
            let content = Content::Text { name, bytes: bytes.into(), symbols: symbols.into() };
            return Ok(Recording { content, messages: messages.saturating_sub(1), warnings: Vec::new() });
        }
        let items = std::iter::from_fn(|| next_item(&mut flow).transpose()).collect::<Result<_, _>>()?;
        Ok(Recording { content: Content::Items(items), messages: flow.messages(), warnings: flow.warnings() })
    }

    /// The number of the file's messages, of every kind.
    pub fn messages(&self) -> u64 {
        self.messages
    }
}

/// The flow of `symbols`, or of all symbols. A file that names no symbol takes the first of them.
fn selected(source: Source, symbols: &[Ticker]) -> Result<Flow, Error> {
    let mut flow = Flow::new(source, symbols.first().copied())?;
    if !symbols.is_empty() {
        flow.select(symbols);
    }
    Ok(flow)
}

fn next_item(flow: &mut Flow) -> Result<Option<Item>, Error> {
    while let Some(entry) = flow.next_entry()? {
        let (time, symbol, kind) = match entry {
            Entry::Step(step)
                if matches!(step.request, Request::Execute { .. }) && flow.maker_open().is_zero() =>
            {
                (step.time, step.symbol, ItemKind::LastExecution(step.request))
            }
            Entry::Step(step) => (step.time, step.symbol, ItemKind::Request(step.request)),
            Entry::Notice(notice) if matches!(notice.kind, NoticeKind::Halt) => {
                (notice.time, notice.symbol, ItemKind::Halt)
            }
            Entry::Notice(notice) if matches!(notice.kind, NoticeKind::Resume) => {
                (notice.time, notice.symbol, ItemKind::Resume)
            }
            _ => continue,
        };
        return Ok(Some(Item { time, symbol, message: flow.messages(), kind }));
    }
    Ok(None)
}

/// Gives a file's items in order, from memory or as it reads them.
pub(crate) struct Reader {
    /// All the items of a loaded file.
    loaded: Arc<[Item]>,
    next: usize,
    warnings: Vec<String>,
    /// The flow of a streamed file.
    flow: Option<Box<Flow>>,
    /// Its next item, once that has been read. Reading waits for the last item's events, which can change what an
    /// order CSV's next line means.
    pending: Option<Item>,
    is_exhausted: bool,
}

impl Reader {
    fn new(loaded: Arc<[Item]>, warnings: Vec<String>, flow: Option<Box<Flow>>) -> Reader {
        Reader { loaded, next: 0, warnings, is_exhausted: flow.is_none(), flow, pending: None }
    }

    pub(crate) fn stream(source: Source, symbols: &[Ticker]) -> Result<Reader, Error> {
        Ok(Reader::new(Arc::default(), Vec::new(), Some(Box::new(selected(source, symbols)?))))
    }

    pub(crate) fn of(recording: &Recording) -> Result<Reader, Error> {
        match &recording.content {
            Content::Items(items) => Ok(Reader::new(items.clone(), recording.warnings.clone(), None)),
            Content::Text { name, bytes, symbols } => {
                Reader::stream(Source::new(name, Cursor::new(bytes.clone()))?, symbols)
            }
        }
    }

    /// The time of the next item, or none at the end of the file.
    #[inline(always)]
    pub(crate) fn next_time(&mut self) -> Result<Option<Time>, Error> {
        if !self.is_exhausted && self.pending.is_none() {
            self.read()?;
        }
        Ok(self.loaded.get(self.next).or(self.pending.as_ref()).map(|item| item.time))
    }

    #[inline(never)]
    fn read(&mut self) -> Result<(), Error> {
        if let Some(flow) = &mut self.flow {
            self.pending = next_item(flow)?;
        }
        self.is_exhausted = self.pending.is_none();
        Ok(())
    }

    /// Takes the item whose time [`next_time`](Self::next_time) has just given.
    #[inline(always)]
    pub(super) fn take(&mut self) -> Item {
        match self.loaded.get(self.next) {
            Some(item) => {
                self.next += 1;
                *item
            }
            None => self.pending.take().expect("the caller has seen the item's time"),
        }
    }

    /// The flow, where the file is being read as it is needed.
    pub(crate) fn flow(&self) -> Option<&Flow> {
        self.flow.as_deref()
    }

    /// Tells the reader of a file without executions how many shares of an order are still open.
    #[inline]
    pub(super) fn set_open(&mut self, order: OrderId, open: Qty) {
        if let Some(flow) = &mut self.flow {
            flow.set_open(order, open);
        }
    }

    /// The part of the file that has been read, from 0 to 1. It stays 0 for a pipe.
    pub(crate) fn fraction(&self) -> f64 {
        let Some(progress) = self.flow().map(Flow::progress) else {
            return self.next as f64 / self.loaded.len().max(1) as f64;
        };
        progress.total_bytes().map_or(0.0, |total| progress.read_bytes() as f64 / total.max(1) as f64)
    }

    /// What the reader has passed over so far.
    pub(crate) fn warnings(&self) -> Vec<String> {
        self.flow().map_or_else(|| self.warnings.clone(), Flow::warnings)
    }
}
