//! Parses a configuration's text, ignoring the letter case of keys, and finds the line of an error.

use std::fmt;

use buttonwood_core::excerpt;
use buttonwood_feed::text::{Error, Place};
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// Keys whose values are one of a few words, in any letter case.
const CHOICES: [&str; 6] = ["backend", "channel", "durability", "idle", "role", "self_trade"];
/// Keys whose values are text, even where they look like numbers and have no quotes.
const TEXTS: [&str; 5] = ["account", "glimpse_password", "name", "password", "previous_close"];

/// An error, with the path of the key that caused it, such as `away.1.feed`.
#[derive(Debug)]
pub(super) struct KeyError {
    path: String,
    cause: String,
}

impl KeyError {
    pub(super) fn at(path: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self { path: path.to_string(), cause: shorten(&cause.to_string()) }
    }
}

/// Shortens the quotations in a message of another crate's, which may hold a whole key or value of any length.
pub(crate) fn shorten(message: &str) -> String {
    /// No message of ours or of the TOML reader's has so much between two quotation marks, unless it quotes.
    const LONGEST_PIECE: usize = 160;
    const QUOTES: [char; 3] = ['`', '"', '\''];
    let mut short = String::new();
    for piece in message.split_inclusive(QUOTES) {
        let text = piece.trim_end_matches(QUOTES);
        if text.len() > LONGEST_PIECE {
            short += &format!("{}{}", excerpt(text), &piece[text.len()..]);
        } else {
            short += piece;
        }
    }
    // A value that is full of quotation marks has only short pieces.
    if short.len() > 8 * LONGEST_PIECE { excerpt(&short).to_string() } else { short }
}

/// A parsed TOML document, with the place of everything in it.
pub(super) struct Source<'a> {
    name: &'a str,
    text: &'a str,
    root: Spanned<DeTable<'a>>,
}

impl<'a> Source<'a> {
    pub(super) fn parse(name: &'a str, text: &'a str) -> Result<Self, Error> {
        let mut source = Self { name, text, root: Spanned::new(0..0, DeTable::new()) };
        let mut root = DeTable::parse(text).map_err(|error| source.toml_error(&error))?;
        source.tidy_table(root.get_mut(), false)?;
        source.root = root;
        Ok(source)
    }

    pub(super) fn read<T: DeserializeOwned>(&self) -> Result<T, Error> {
        T::deserialize(toml::de::Deserializer::from(self.root.clone()))
            .map_err(|error| self.toml_error(&error))
    }

    pub(super) fn has(&self, table: &str, key: &str) -> bool {
        self.root.get_ref().get(table).is_some_and(|table| table.get_ref().get(key).is_some())
    }

    /// Adds the line to an error. If the file lacks the key, the value came from a flag or a default.
    pub(super) fn explain(&self, KeyError { path, cause }: KeyError) -> anyhow::Error {
        // A cause that quotes one of its table's keys is about that key.
        let mut steps = path.split('.').chain(cause.split('`').nth(1));
        let Some(mut value) = steps.next().and_then(|key| self.root.get_ref().get(key)) else {
            return anyhow::Error::msg(cause);
        };
        for step in steps {
            let inner = match value.get_ref() {
                DeValue::Table(table) => table.get(step),
                DeValue::Array(items) => step.parse().ok().and_then(|index: usize| items.get(index)),
                _ => break,
            };
            match inner {
                Some(inner) => value = inner,
                None if value.get_ref().is_array() => return anyhow::Error::msg(cause),
                None => break,
            }
        }
        self.error_at(value.span().start, &cause).into()
    }

    /// Converts the parser's error, whose own display quotes the line, which may hold a password.
    fn toml_error(&self, error: &toml::de::Error) -> Error {
        match error.span() {
            Some(span) => self.error_at(span.start, error.message()),
            None => Error::new(self.name, Place::File, shorten(error.message())),
        }
    }

    fn error_at(&self, offset: usize, cause: &str) -> Error {
        let line = 1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        Error::new(self.name, Place::Line(line as u64), shorten(cause))
    }

    /// Spells each key in lower case with underscores. With `all_text`, every value in the table is text.
    fn tidy_table(&self, table: &mut DeTable<'a>, all_text: bool) -> Result<(), Error> {
        for (key, mut value) in std::mem::take(table) {
            let name = key.get_ref().to_ascii_lowercase().replace('-', "_");
            self.tidy_value(&name, &mut value, all_text)?;
            if let Some(other) = table.insert(Spanned::new(key.span(), name.clone().into()), value) {
                let later = key.span().start.max(other.span().start);
                return Err(self.error_at(later, &format!("`{name}` is given twice, letter case aside")));
            }
        }
        Ok(())
    }

    fn tidy_value(&self, key: &str, value: &mut Spanned<DeValue<'a>>, is_text: bool) -> Result<(), Error> {
        let written = self.text.get(value.span()).unwrap_or_default();
        match value.get_mut() {
            DeValue::Table(table) => self.tidy_table(table, key == "rules")?,
            DeValue::Array(items) => {
                items.iter_mut().try_for_each(|item| self.tidy_value(key, item, is_text))?
            }
            DeValue::String(word) if CHOICES.contains(&key) => *word = word.to_ascii_lowercase().into(),
            DeValue::String(_) => {}
            DeValue::Integer(_) | DeValue::Boolean(_) | DeValue::Float(_)
                if !is_text && !TEXTS.contains(&key) => {}
            // A price stays the decimal that was written, and never passes through a float.
            other => *other = DeValue::String(written.into()),
        }
        Ok(())
    }
}
