//! The memory behind all of an engine's books. Orders, price levels and indexes live in arenas and link by `u32`.
//! Nothing here knows a rule.

mod arena;
mod index;
mod ladder;
mod late_parts;
mod orders;
mod owners;
mod queues;
mod records;
mod ticket;
mod timers;
mod tree;

pub(crate) use arena::prefetch;
pub(crate) use index::{Found, Vacancy};
pub(crate) use ladder::Ladder;
pub(crate) use orders::Store;
pub(crate) use owners::Group;
pub(crate) use records::{Level, LevelId, Node, Queue, Slot, seat_number};
pub(crate) use ticket::{Place, Ticket};
pub(crate) use timers::Timers;
pub(crate) use tree::{NO_RANK, Ranks, Tree};
