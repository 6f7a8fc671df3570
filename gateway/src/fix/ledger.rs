//! FIX's durable state: sequence numbers, ClOrdIDs and every numbered message. It only follows the log.

use arrayvec::ArrayVec;
use buttonwood_core::{Action, Bust, OrderId, Record, Side, SymbolId};
use serde::{Deserialize, Serialize};

use super::blotter::{Blotter, Entries};
use super::drop_copy::Copies;
use super::outbound::{Outbound, Sent};
use super::reports::Reporter;
use super::session::Cues;
use super::step::{Act, Assembler, Step};
use super::unix_ns;
use crate::config::Config;
use crate::desk::{AccountId, Change, Desk, Fill, Label, News, OpenOrder, Protocol, Report, Why};
use crate::replay::Store;

/// One account's session, whether or not it is connected.
pub(super) struct Book {
    pub(super) next_in: u64,
    /// How many reports have taken an ExecID from this count. Nothing resets it.
    pub(super) serial: u64,
    pub(super) blotter: Blotter,
    pub(super) cues: Cues,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct BookState {
    next_in: u64,
    serial: u64,
    entries: Entries,
}

/// What a snapshot keeps of a [`Ledger`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct LedgerState {
    books: Vec<BookState>,
}

/// A report of the desk's, kept until the desk has finished with its record and can be read.
#[derive(Clone, Copy)]
pub(super) enum Heard {
    Order {
        order: OpenOrder,
        change: Change,
        is_answer: bool,
        label: Label,
    },
    Refused(Why),
    DealerFilled {
        symbol: SymbolId,
        fill: Fill,
    },
    Busted {
        account: AccountId,
        protocol: Protocol,
        order: OrderId,
        symbol: SymbolId,
        side: Side,
        bust: Bust,
        label: Label,
    },
    NewDay,
}

/// Numbers and stores messages.
pub(super) struct Post<'a> {
    store: &'a mut Store,
    desk: &'a Desk,
}

impl Post<'_> {
    #[inline]
    pub(super) fn send(&mut self, account: AccountId, message: Outbound<'_>) {
        let sent = Sent { unix_ns: unix_ns(self.desk, self.desk.time()), message };
        self.store.append(account.stream(Protocol::Fix), |out| {
            *out = postcard::to_extend(&sent, std::mem::take(out)).expect("a Vec takes any message");
        });
    }
}

pub(crate) struct Ledger {
    books: Vec<Book>,
    copies: Copies,
    assembler: Assembler,
    /// A trade has two sides, and no record gives more reports than that and the dealer's.
    heard: ArrayVec<Heard, 4>,
    /// Whether the batch being followed begins a day. The orders that it ends give up their names too.
    is_new_day: bool,
}

impl Ledger {
    pub(crate) fn new(config: &Config) -> Self {
        let book = |_| Book { next_in: 1, serial: 0, blotter: Blotter::default(), cues: Cues::default() };
        Self {
            books: config.accounts.iter().map(book).collect(),
            copies: Copies::new(config),
            assembler: Assembler::default(),
            heard: ArrayVec::new(),
            is_new_day: false,
        }
    }

    #[inline]
    pub(super) fn book(&mut self, account: AccountId) -> &mut Book {
        &mut self.books[account.index()]
    }

    /// Keeps a report, if it concerns a FIX session, for the [`Ledger::follow`] of the same record.
    #[inline]
    pub(crate) fn hear(&mut self, report: &Report<'_>, label: &Label) {
        let is_copied =
            |account, change| matches!(change, Change::Filled(_)) && self.copies.is_copied(account);
        let heard = match report.news {
            News::Order { order, change, is_answer }
                if order.protocol == Protocol::Fix || is_copied(order.account, change) =>
            {
                Heard::Order { order: *order, change, is_answer, label: *label }
            }
            News::Refused(why) if report.request.is_some_and(|request| request.protocol == Protocol::Fix) => {
                Heard::Refused(why)
            }
            News::DealerFilled { symbol, fill } => Heard::DealerFilled { symbol, fill },
            News::Busted { account, protocol, order, symbol, side, bust } => {
                Heard::Busted { account, protocol, order, symbol, side, bust: *bust, label: *label }
            }
            News::NewDay => Heard::NewDay,
            _ => return,
        };
        self.heard.push(heard);
    }

    /// Advances by a record that the desk has just followed.
    #[inline]
    pub(crate) fn follow(&mut self, record: &Record, desk: &Desk, store: &mut Store) {
        if !self.heard.is_empty() {
            self.tell(&mut Post { store, desk });
        }
        match record {
            Record::Note(note) => self.assembler.add(note),
            Record::Command { command, .. } => {
                self.is_new_day = matches!(command.action, Action::NewDay { .. })
            }
            Record::End => {
                if std::mem::take(&mut self.is_new_day) {
                    self.books.iter_mut().for_each(|book| book.blotter.begin_day());
                }
                if let Some(step) = self.assembler.step()
                    && let Some(book) = self.books.get_mut(step.account.index())
                {
                    finish(&step, book, &mut Post { store, desk });
                }
                self.assembler.clear();
            }
            _ => {}
        }
    }

    fn tell(&mut self, post: &mut Post<'_>) {
        let Self { books, copies, assembler, heard, .. } = self;
        let desk = post.desk;
        for heard in heard.drain(..) {
            match heard {
                Heard::Order { order, change, is_answer, .. } if order.protocol == Protocol::Fix => {
                    let act = is_answer.then(|| assembler.step()).flatten().map(|step| step.act);
                    let (account, book) = (order.account, &mut books[order.account.index()]);
                    Reporter { account, book, post }.changed(&order, change, act);
                }
                Heard::Refused(why) => {
                    if let Some(Step { account, act, .. }) = assembler.step() {
                        Reporter { account, book: &mut books[account.index()], post }.refused(act, why);
                    }
                }
                Heard::Busted { account, protocol: Protocol::Fix, .. } => {
                    Reporter { account, book: &mut books[account.index()], post }.busted(&heard, desk);
                }
                Heard::NewDay => {
                    for (book, account) in books.iter_mut().zip((0..).map(AccountId)) {
                        post.store.restart(account.stream(Protocol::Fix));
                        book.next_in = 1;
                    }
                }
                _ => {}
            }
            copies.send(&heard, books, desk, post);
        }
    }

    pub(crate) fn state(&self) -> LedgerState {
        let state = |book: &Book| BookState {
            next_in: book.next_in,
            serial: book.serial,
            entries: book.blotter.state(),
        };
        LedgerState { books: self.books.iter().map(state).collect() }
    }

    pub(crate) fn restore(&mut self, state: LedgerState) {
        for (book, BookState { next_in, serial, entries }) in self.books.iter_mut().zip(state.books) {
            *book = Book { next_in, serial, blotter: Blotter::restore(entries), cues: Cues::default() };
        }
    }
}

/// Does what a step asks that did not hang on the core's answer.
fn finish(step: &Step<'_>, book: &mut Book, post: &mut Post<'_>) {
    let (account, stream) = (step.account, step.account.stream(Protocol::Fix));
    book.next_in = step.next_in;
    match step.act {
        Act::Count | Act::Enter { .. } | Act::Cancel { .. } | Act::Replace { .. } => {}
        Act::Open { reset, wanted, reply } => {
            if reset {
                post.store.restart(stream);
            }
            book.cues.open(post.store.next_sequence(stream), wanted);
            post.send(account, reply);
        }
        Act::Say(message) => post.send(account, message),
        Act::Resend { begin, end } => book.cues.resend(begin, end, post.store.next_sequence(stream)),
        Act::RefuseOrder { asked, code, text } => {
            Reporter { account, book, post }.refuse_order(asked, None, code, text)
        }
        Act::RefuseChange { name, original, replace, code, text } => {
            Reporter { account, book, post }.refuse_change(name, original, replace, code, text);
        }
        Act::Status { asked, request } => Reporter { account, book, post }.status(asked, request),
    }
}
