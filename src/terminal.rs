//! What every command shares on its way out: logs, colour, errors and users' text.

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

pub(crate) use buttonwood_analysis::printable;

/// Whether to colour `stream`: it is a terminal and `NO_COLOR` is unset or empty.
pub(crate) fn wants_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// How log lines are written.
#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum LogFormat {
    /// For people
    #[default]
    Text,
    /// One JSON object a line
    Json,
}

/// Sends logs to standard error, at the level that `BUTTONWOOD_LOG` names (default `info`).
pub(crate) fn start_logging(format: LogFormat) {
    let level = std::env::var("BUTTONWOOD_LOG").ok().and_then(|name| name.parse().ok());
    let logs = tracing_subscriber::fmt()
        .with_writer(crate::log::LogWriter::default)
        .with_target(false)
        .log_internal_errors(false)
        .with_max_level(level.unwrap_or(tracing::Level::INFO));
    match format {
        LogFormat::Text => logs.with_ansi(wants_colour(&io::stderr())).init(),
        LogFormat::Json => logs.json().flatten_event(true).init(),
    }
}

/// Reports an error and gives the exit status. A closed pipe is the reader's choice, not a failure.
pub(crate) fn fail(error: &anyhow::Error, format: LogFormat) -> ExitCode {
    if error.chain().any(is_closed_pipe) {
        return ExitCode::SUCCESS;
    }
    let message = format!("{error:#}");
    if format == LogFormat::Json {
        let timestamp = jiff::Timestamp::now().to_string();
        let line = serde_json::json!({ "timestamp": timestamp, "level": "ERROR", "message": message });
        let _ = writeln!(io::stderr(), "{line}");
        return ExitCode::from(2);
    }
    let lines: Vec<_> = message.lines().map(printable).collect();
    // With standard error gone there is nowhere left to say so.
    let _ = writeln!(io::stderr(), "buttonwood: {}", lines.join("\n"));
    ExitCode::from(2)
}

/// Only a bare error counts: a socket's broken pipe, worded by its caller, is a failure.
fn is_closed_pipe(cause: &(dyn std::error::Error + 'static)) -> bool {
    let kind = if let Some(error) = cause.downcast_ref::<io::Error>() {
        Some(error.kind())
    } else if let Some(error) = cause.downcast_ref::<serde_json::Error>() {
        error.io_error_kind()
    } else if let Some(csv::ErrorKind::Io(error)) = cause.downcast_ref().map(csv::Error::kind) {
        Some(error.kind())
    } else {
        None
    };
    kind == Some(io::ErrorKind::BrokenPipe)
}
