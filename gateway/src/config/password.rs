//! Passwords, stored as plain text or as Argon2 hashes.

use std::fmt;

use argon2::password_hash::rand_core::OsRng;
use argon2::password_hash::{PasswordHash, SaltString};
use argon2::{Algorithm, Argon2, Params, PasswordHasher, PasswordVerifier};
use serde::Deserialize;
use subtle::ConstantTimeEq;

use crate::error::ConfigError;

/// The longest password. SoupBinTCP carries only ten characters.
const MAX_PASSWORD_LEN: usize = 64;
/// The longest hash, in the PHC string format.
const MAX_HASH_LEN: usize = 256;
/// The most memory, in KiB, and the most passes that checking one hash may take.
const MAX_HASH_MEMORY_KIB: u32 = 256 << 10;
const MAX_HASH_PASSES: u32 = 16;

/// An account's password: plain text, or an Argon2 hash that starts with `$argon2`.
///
/// It never appears in a log or an error. The default is no password, which nothing matches.
#[derive(Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(transparent)]
pub struct Password(pub(crate) String);

impl Password {
    /// Hashes `text` with Argon2id and a random salt, and returns the string to put in a configuration file.
    ///
    /// It takes some tens of milliseconds. It fails unless `text` is 1 to 64 printable ASCII characters with
    /// no space at either end.
    pub fn hash(text: &str) -> Result<String, ConfigError> {
        check_plain_text(text).map_err(ConfigError)?;
        let salt = SaltString::generate(OsRng);
        match Argon2::default().hash_password(text.as_bytes(), &salt) {
            Ok(hash) => Ok(hash.to_string()),
            Err(error) => Err(ConfigError(format!("cannot hash the password: {error}"))),
        }
    }

    pub(crate) fn is_hashed(&self) -> bool {
        self.0.starts_with("$argon2") && self.0.matches('$').count() >= 4
    }

    pub(crate) fn is_absent(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns the form that may be written to the journal, which is never plain text.
    pub(crate) fn to_stored(&self) -> Result<String, ConfigError> {
        if self.is_hashed() || self.is_absent() { Ok(self.0.clone()) } else { Self::hash(&self.0) }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        if !self.is_hashed() {
            return check_plain_text(&self.0);
        }
        let hash = PasswordHash::new(&self.0).ok().filter(|hash| {
            self.0.len() <= MAX_HASH_LEN && hash.hash.is_some() && Algorithm::try_from(hash.algorithm).is_ok()
        });
        match hash.and_then(|hash| Params::try_from(&hash).ok()) {
            Some(cost) if cost.m_cost() <= MAX_HASH_MEMORY_KIB && cost.t_cost() <= MAX_HASH_PASSES => Ok(()),
            Some(_) => Err(format!(
                "the password hash may ask for at most m={MAX_HASH_MEMORY_KIB} and t={MAX_HASH_PASSES}"
            )),
            None => Err("the password starts like an Argon2 hash, but is not a valid one".into()),
        }
    }

    /// Returns whether `given` is this password. For a hash this is slow, so no stage may call it.
    ///
    /// A hash cannot be compared without regard to case. With `ignore_case`, `given` is tried as it is, in
    /// lower case and in upper case.
    pub(crate) fn matches(&self, given: &[u8], ignore_case: bool) -> bool {
        if self.is_hashed() {
            let Ok(hash) = PasswordHash::new(&self.0) else { return false };
            let verify = |text: &[u8]| Argon2::default().verify_password(text, &hash).is_ok();
            let other_cases = [given.to_ascii_lowercase(), given.to_ascii_uppercase()];
            return verify(given)
                || ignore_case && other_cases.iter().any(|text| text != given && verify(text));
        }
        // Both are padded to one length, so that the time taken does not depend on the right password.
        let pad = |text: &[u8]| {
            let mut padded = [0; MAX_PASSWORD_LEN + 1];
            padded.iter_mut().zip(text).for_each(|(to, from)| *to = *from);
            if ignore_case {
                padded.make_ascii_uppercase();
            }
            padded[MAX_PASSWORD_LEN] = text.len().min(u8::MAX.into()) as u8;
            padded
        };
        bool::from(pad(self.0.as_bytes()).ct_eq(&pad(given))) && !self.is_absent()
    }
}

fn check_plain_text(text: &str) -> Result<(), String> {
    let is_printable = text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    if is_printable && (1..=MAX_PASSWORD_LEN).contains(&text.len()) && text.trim() == text {
        return Ok(());
    }
    Err(format!(
        "the password must be 1 to {MAX_PASSWORD_LEN} printable ASCII characters, with no space at either end"
    ))
}

impl From<&str> for Password {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}
