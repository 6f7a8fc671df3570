//! The settings that adapt the exchange to an account's existing FIX engine.

use std::net::IpAddr;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::ConfigError;

/// The longest CompID.
const MAX_COMP_ID_LEN: usize = 32;
/// The most entries in each list.
const MAX_LIST_LEN: usize = 64;
/// The tags that the exchange acts on. Ignoring one would break the session or change an order in silence.
const TAGS_IN_USE: [u32; 51] = [
    7, 8, 9, 10, 11, 16, 18, 34, 35, 36, 38, 40, 41, 43, 44, 45, 49, 52, 54, 55, 56, 59, 95, 96, 97, 98, 99,
    108, 110, 111, 112, 122, 123, 126, 141, 211, 263, 324, 335, 372, 380, 388, 389, 530, 554, 789, 1128,
    1137, 1138, 9001, 9002,
];

/// How one account's FIX session differs from the defaults: the `fix` table of an account.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FixSettings {
    /// The SenderCompID (49) that the client sends. The default is the account's name.
    pub sender_comp_id: Option<String>,
    /// The TargetCompID (56) that the client sends. The default is `BUTTONWOOD`.
    pub target_comp_id: Option<String>,
    /// The addresses from which a Logon needs no password.
    pub no_password_from: Vec<AddressRange>,
    /// Tags that the exchange removes from the client's messages before it reads them.
    pub ignore_tags: Vec<u32>,
}

impl FixSettings {
    pub(super) fn check(&self) -> Result<(), String> {
        for (key, comp_id) in
            [("sender_comp_id", &self.sender_comp_id), ("target_comp_id", &self.target_comp_id)]
        {
            if comp_id.as_ref().is_some_and(|comp_id| !is_word(comp_id, MAX_COMP_ID_LEN)) {
                return Err(format!(
                    "`fix.{key}` must be 1 to {MAX_COMP_ID_LEN} printable ASCII characters, without spaces"
                ));
            }
        }
        if self.no_password_from.len().max(self.ignore_tags.len()) > MAX_LIST_LEN {
            return Err(format!(
                "`fix.no_password_from` and `fix.ignore_tags` may each list {MAX_LIST_LEN} items"
            ));
        }
        match self.ignore_tags.iter().find(|tag| **tag == 0 || TAGS_IN_USE.contains(tag)) {
            Some(tag) => Err(format!("`fix.ignore_tags` cannot list {tag}, because the exchange acts on it")),
            None => Ok(()),
        }
    }
}

/// Returns whether `text` is 1 to `max_len` printable ASCII characters without spaces.
pub(super) fn is_word(text: &str, max_len: usize) -> bool {
    (1..=max_len).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
}

/// One IP address, such as `10.1.2.3`, or a network, such as `10.1.0.0/16`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct AddressRange {
    address: IpAddr,
    prefix_len: u32,
}

/// Returns an address as a number, and how many bits it has.
fn bits(address: IpAddr) -> (u128, u32) {
    match address.to_canonical() {
        IpAddr::V4(address) => (address.to_bits().into(), 32),
        IpAddr::V6(address) => (address.to_bits(), 128),
    }
}

impl AddressRange {
    pub(crate) fn contains(&self, address: IpAddr) -> bool {
        let (network, width) = bits(self.address);
        let (address, address_width) = bits(address);
        width == address_width && (network ^ address) >> (width - self.prefix_len) == 0
    }
}

impl FromStr for AddressRange {
    type Err = ConfigError;

    /// Fails for a prefix length of 0, which would cover every address.
    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let parse = || {
            let (address, prefix) =
                text.split_once('/').map_or((text, None), |parts| (parts.0, Some(parts.1)));
            let address = address.parse().ok()?;
            let width = bits(address).1;
            let prefix_len = prefix.map_or(Ok(width), str::parse).ok()?;
            (1..=width).contains(&prefix_len).then_some(Self { address, prefix_len })
        };
        let expected = "expected an IP address or a network such as 10.1.0.0/16, with a prefix of at least 1";
        parse().ok_or_else(|| ConfigError(expected.into()))
    }
}

impl TryFrom<String> for AddressRange {
    type Error = ConfigError;

    fn try_from(text: String) -> Result<Self, ConfigError> {
        text.parse()
    }
}

impl From<AddressRange> for String {
    fn from(range: AddressRange) -> String {
        format!("{}/{}", range.address, range.prefix_len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_covers_its_network_and_nothing_else() {
        let covers = |range: &str, address: &str| {
            range.parse::<AddressRange>().unwrap().contains(address.parse().unwrap())
        };
        assert!(covers("10.1.0.0/16", "10.1.255.3"));
        assert!(covers("10.1.2.3", "::ffff:10.1.2.3"));
        assert!(covers("fd00::/8", "fd12::1"));
        assert!(!covers("10.1.0.0/16", "10.2.0.0"));
        assert!(!covers("0.0.0.1", "::1"));
        for bad in ["0.0.0.0/0", "10.0.0.0/33", "host", "10.0.0.0/"] {
            assert!(bad.parse::<AddressRange>().is_err(), "{bad}");
        }
    }
}
