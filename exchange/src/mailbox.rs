//! Carries requests from the admin API to a stage. A stage's thread looks for them on its 10 ms tick, so they
//! cost the order path nothing.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use crate::query::Query;
use crate::stage::StageId;

/// How many requests may wait for one stage.
const CAPACITY: usize = 16;
const ANSWER_LIMIT: Duration = Duration::from_secs(5);

/// The sending ends, one for each stage.
#[derive(Default)]
pub(crate) struct Mailboxes(Vec<(StageId, SyncSender<Query>)>);

impl Mailboxes {
    /// Adds a mailbox for `stage`, and returns the end that its thread reads.
    pub(crate) fn add(&mut self, stage: StageId) -> Receiver<Query> {
        let (sender, receiver) = mpsc::sync_channel(CAPACITY);
        self.0.push((stage, sender));
        receiver
    }

    /// Sends `stage` the query that `make` builds, and waits. There is no answer if the stage has stopped or is stuck.
    pub(crate) fn ask<T>(&self, stage: StageId, make: impl FnOnce(SyncSender<T>) -> Query) -> Option<T> {
        let (_, mailbox) = self.0.iter().find(|(id, _)| *id == stage)?;
        let (reply, answer) = mpsc::sync_channel(1);
        mailbox.try_send(make(reply)).ok()?;
        answer.recv_timeout(ANSWER_LIMIT).ok()
    }
}
