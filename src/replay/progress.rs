//! A progress bar for a file being read. It shows only where standard error is a terminal.

use buttonwood_feed::text::Progress;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

/// Cleared when it is dropped.
pub(crate) struct Bar {
    bar: ProgressBar,
    progress: Progress,
    shown_bytes: u64,
}

impl Bar {
    pub(crate) fn new(progress: &Progress) -> Bar {
        let template = match progress.total_bytes() {
            Some(_) => "{wide_bar} {bytes}/{total_bytes}, {eta} left",
            None => "{spinner} {bytes}",
        };
        let bar = ProgressBar::with_draw_target(progress.total_bytes(), ProgressDrawTarget::stderr())
            .with_style(ProgressStyle::with_template(template).expect("a valid template"))
            .with_finish(ProgressFinish::AndClear);
        Bar { bar, progress: progress.clone(), shown_bytes: 0 }
    }

    /// Catches up with the reading. It is cheap enough to call for every message.
    pub(crate) fn tick(&mut self) {
        let read_bytes = self.progress.read_bytes();
        if read_bytes != self.shown_bytes {
            self.shown_bytes = read_bytes;
            self.bar.set_position(read_bytes);
        }
    }
}
