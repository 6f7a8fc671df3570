//! What one symbol does with a command. Each file is one step or one kind of order, and calls only the files below it.
//!
//! | Step | Files, from the top |
//! |---|---|
//! | A plain order inside the [window](crate::gate::Window) skips the next three steps | `fast_path` |
//! | A command is checked and handed to its rule | `commands`, `validate`, `entry`, `amend`, `day`, `manual`, `cross` |
//! | An order arrives, and executes if it may | `arrival`, `sweep`, `clean_up`, `inside`, `reactions`, `routing` |
//! | A price's shares are shared out, and each trade is reported with its permits | `allocation`, `wheel`, `trade`, `print` |
//! | What is left of the order finds its place | `residual`, `placement` |
//! | The market settles: what the command set off takes its turn, and the quote is published | `settle`, `cascade`, `publish` |

mod algorithm;
mod allocation;
mod amend;
mod arrival;
mod auction;
mod auction_orders;
mod call_book;
mod cancel;
mod cascade;
mod clean_up;
mod clock;
pub(crate) mod commands;
mod cross;
mod day;
mod entry;
pub(crate) mod fast_path;
mod floating;
mod guarantee;
mod imbalance;
mod inside;
mod manual;
mod market;
mod minimum;
mod odd_lots;
mod pause;
mod percentage;
mod placement;
mod print;
mod priority;
mod publish;
mod reactions;
mod reserve;
mod residual;
mod routing;
mod schedule;
mod self_trade;
pub(crate) mod settle;
mod stops;
mod sweep;
mod top;
mod trade;
mod validate;
mod view;
mod waiting;
mod wheel;

pub(crate) use amend::Replacement;
pub(crate) use market::{Market, Work};
