//! Passes a recorded feed to an outlet.

use std::path::Path;

use anyhow::ensure;
use buttonwood_feed::Channel;
use buttonwood_feed::feed_file::FeedFile;
use buttonwood_feed::text::Source;

use super::outlet::Outlet;

/// Gives `outlet` each message of `channel`, or of both channels, and then logs what was passed over.
pub(super) fn read(path: &Path, channel: Option<Channel>, outlet: &mut Outlet<'_>) -> anyhow::Result<()> {
    let mut file = FeedFile::new(Source::open(path)?)?;
    let mut copy = || {
        while !outlet.is_closed()
            && let Some(item) = file.next_item()?
        {
            if channel.is_none_or(|channel| channel == item.channel) {
                outlet.handle_update(item.session, item.update);
            }
        }
        ensure!(
            outlet.messages > 0 || outlet.is_closed(),
            "{} holds no messages of that channel",
            path.display()
        );
        Ok(())
    };
    let outcome = copy();
    // The messages from before a fault are still worth having.
    outlet.flush()?;
    if outlet.messages > 0 {
        file.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    }
    outcome
}
