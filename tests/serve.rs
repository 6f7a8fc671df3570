//! `buttonwood serve`, as its clients meet it.

mod common;
