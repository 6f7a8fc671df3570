//! Passes a stream's updates to whatever prints or records them.

use buttonwood_feed::Update;
use buttonwood_feed::mold::Session;

/// Where a stream's messages go.
pub(super) trait Sink {
    /// Takes the next update. `session` tells the streams of a capture apart.
    fn handle_update(&mut self, session: Option<Session>, update: Update<'_>) -> anyhow::Result<()>;

    /// Writes out what it holds, since no more is waiting.
    fn flush(&mut self) -> anyhow::Result<()>;
}

/// Gives updates to a [`Sink`] until the sink fails or has had enough, and warns of missing messages.
pub(super) struct Outlet<'a> {
    sink: &'a mut dyn Sink,
    limit: u64,
    pub(super) messages: u64,
    /// Messages that went missing after their stream's first.
    pub(super) lost: u64,
    failure: Option<anyhow::Error>,
}

impl<'a> Outlet<'a> {
    pub(super) fn new(sink: &'a mut dyn Sink, limit: Option<u64>) -> Self {
        Self { sink, limit: limit.unwrap_or(u64::MAX), messages: 0, lost: 0, failure: None }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.messages >= self.limit || self.failure.is_some()
    }

    pub(super) fn handle_update(&mut self, session: Option<Session>, update: Update<'_>) {
        if self.is_closed() {
            return;
        }
        match update {
            Update::Message { .. } => self.messages += 1,
            Update::Lost { sequence: 1, count } => {
                tracing::info!("the first message is number {}", count + 1)
            }
            Update::Lost { sequence, count } => {
                self.lost = self.lost.saturating_add(count);
                tracing::warn!("messages {sequence} to {} are missing", sequence + (count - 1));
            }
            Update::Reset if self.messages > 0 => tracing::info!("the stream starts over"),
            _ => {}
        }
        self.failure = self.sink.handle_update(session, update).err();
    }

    /// Flushes the sink, or gives its failure.
    pub(super) fn flush(&mut self) -> anyhow::Result<()> {
        self.failure.take().map_or_else(|| self.sink.flush(), Err)
    }
}
