//! Makes a subcommand of each operation of the admin API.
//!
//! A required parameter is a positional argument, and an optional one is a flag.

use buttonwood_exchange::admin::{Field, Kind, Operation, operations};
use clap::error::ErrorKind;
use clap::{Arg, ArgMatches, Command};

const HASH_PASSWORD: &str = "hash-password";

pub(super) enum Verb {
    /// Hashes a password here, with no exchange.
    HashPassword,
    Call {
        operation: &'static Operation,
        values: Vec<(&'static Field, String)>,
    },
}

/// The name under which clap knows a parameter. `--account` is the operator's, so that parameter needs another.
fn id(field: &Field) -> &'static str {
    if field.name == "account" { "for" } else { field.name }
}

fn argument(field: &Field) -> Arg {
    let help = match field.kind {
        Kind::Secret => format!("{}; - reads it from standard input", field.help),
        Kind::Limit => format!("{}, or none", field.help),
        Kind::Names => format!("{}, with commas between them", field.help),
        Kind::Choice(words) => format!("{} [{}]", field.help, words.join(", ")),
        _ => field.help.to_owned(),
    };
    let value_name = match field.kind {
        Kind::Boolean => "on|off".to_owned(),
        Kind::Object => "JSON".to_owned(),
        Kind::Integer | Kind::Limit if !field.is_required => "N".to_owned(),
        _ => field.name.to_ascii_uppercase(),
    };
    // clap keeps its names for the life of the process.
    let value_name: &'static str = value_name.leak();
    let flag: &'static str = id(field).replace('_', "-").leak();
    let argument = Arg::new(id(field)).help(help).value_name(value_name).required(field.is_required);
    match field.kind {
        _ if field.is_required => argument,
        Kind::Boolean => argument.long(flag).num_args(0..=1).default_missing_value("on"),
        _ => argument.long(flag),
    }
}

impl clap::Subcommand for Verb {
    fn augment_subcommands(command: Command) -> Command {
        let verb = |operation: &Operation| {
            let note = if operation.is_fault() { " (needs serve --faults)" } else { "" };
            let verb = Command::new(operation.verb).about(format!("{}{note}", operation.summary));
            verb.args(operation.parameters.iter().map(argument))
        };
        let hash =
            Command::new(HASH_PASSWORD).about("Read a password from standard input, and print its hash");
        command.subcommands(operations().map(verb)).subcommand(hash)
    }

    fn augment_subcommands_for_update(command: Command) -> Command {
        Self::augment_subcommands(command)
    }

    fn has_subcommand(name: &str) -> bool {
        name == HASH_PASSWORD || operations().any(|operation| operation.verb == name)
    }
}

impl clap::FromArgMatches for Verb {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let (name, matches) =
            matches.subcommand().ok_or_else(|| clap::Error::new(ErrorKind::MissingSubcommand))?;
        let Some(operation) = operations().find(|operation| operation.verb == name) else {
            return Ok(Self::HashPassword);
        };
        let value = |field: &'static Field| Some((field, matches.get_one::<String>(id(field))?.clone()));
        Ok(Self::Call { operation, values: operation.parameters.iter().filter_map(value).collect() })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
