//! Entry points for `fuzz/`.

use super::file::File;
use super::source::Source;

/// Reads and resolves a configuration, without opening any file that it names.
pub fn config(text: &str) {
    let Ok(source) = Source::parse("input", text) else { return };
    let Ok(mut file) = source.read::<File>() else { return };
    file.symbols_file = None;
    file.tls = Default::default();
    let _ = file.resolve().map_err(|fault| source.explain(fault));
}

/// Reads a list of symbols.
pub fn symbols(text: &str) {
    let _ = buttonwood_feed::symbols::read("input", text);
}
