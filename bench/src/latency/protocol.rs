//! What the load generator needs from an order-entry protocol.

use super::error::Error;

/// An answer that the load generator counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// The acknowledgement of the new order with this request number.
    Order(u64),
    /// A fill of the order with this request number. It counts as the acknowledgement if none came before it.
    Fill(u64),
    /// The confirmation of a cancel. Cancels add to the load but are not timed.
    Cancel,
}

/// Encodes numbered requests, and decodes their answers.
pub trait Protocol {
    /// Appends whatever opens a session.
    fn log_in(&mut self, out: &mut Vec<u8>);

    /// Whether requests may be sent.
    fn is_logged_in(&self) -> bool;

    /// Appends a request, and gives the answer that it should get.
    fn write(&mut self, number: u64, out: &mut Vec<u8>) -> Answer;

    /// Passes on the answers in `bytes`, and says how many bytes it has used. Anything that the session must send
    /// in reply is appended to `replies`. Fails if the venue rejects an order or ends the session.
    fn read(
        &mut self,
        bytes: &[u8],
        replies: &mut Vec<u8>,
        answer: impl FnMut(Answer),
    ) -> Result<usize, Error>;

    /// Appends whatever ends a session.
    fn log_out(&mut self, out: &mut Vec<u8>);
}
