//! Restarting from a journal.
