//! Accounts and limits, as a configuration file gives them. `docs/reference/protection.md` explains each key.

mod account;
mod fix;
mod gateway;
mod password;

pub(crate) use account::MAX_NAME_LEN;
pub use account::{Account, Limits, Role};
pub use fix::{AddressRange, FixSettings};
pub(crate) use gateway::MAX_ACCOUNTS;
pub use gateway::{Config, Options, Route};
pub use password::Password;
