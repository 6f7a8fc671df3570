//! The `admin` command: the client of an exchange's admin API.

mod client;
mod print;
mod verb;

use std::io::{self, BufRead, Read, Write};
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use buttonwood_exchange::admin::Kind;
use buttonwood_gateway::Password;

use crate::terminal::printable;
use client::Target;
use verb::Verb;

const AFTER_HELP: &str = "\
Examples:
  buttonwood serve --admin 127.0.0.1:31008 --faults
  buttonwood admin --to 31008 --account admin:admin sessions
  buttonwood admin --to 31008 --account admin:admin --json trades --symbol XYZ
  buttonwood admin --to 31008 --account admin:admin halt XYZ
  buttonwood admin --to venue.example:31008 --ca ca.pem --account ops set-limits fund --max-shares 5000

Exit status: 0 when it was done, 1 when the exchange refused, 2 on any other error.";

/// No password or hash is longer.
const MAX_PASSWORD_BYTES: u64 = 1024;

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, subcommand_value_name = "VERB", subcommand_help_heading = "Verbs")]
pub(crate) struct Args {
    #[command(flatten)]
    target: Target,
    /// An operator's account. The password may be in BUTTONWOOD_PASSWORD instead
    #[arg(long, global = true, help_heading = "For every verb", value_name = "NAME[:PASSWORD]")]
    account: Option<String>,
    /// Print the answer as JSON
    #[arg(long, global = true, help_heading = "For every verb")]
    json: bool,
    #[command(subcommand)]
    verb: Verb,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let mut out = io::stdout().lock();
    let Verb::Call { operation, mut values } = args.verb else {
        writeln!(out, "{}", Password::hash(&read_password()?)?)?;
        return Ok(ExitCode::SUCCESS);
    };
    let credentials = match args.account.context("give an operator's account with --account NAME:PASSWORD")? {
        both if both.contains(':') => both,
        name => {
            let password = std::env::var("BUTTONWOOD_PASSWORD");
            format!(
                "{name}:{}",
                password.context("give the password after the name, or in BUTTONWOOD_PASSWORD")?
            )
        }
    };
    for (field, value) in &mut values {
        if matches!(field.kind, Kind::Secret) && value == "-" {
            *value = read_password()?;
        }
    }
    let (status, answer) = args.target.call(&credentials, operation, &values)?;
    if args.json {
        writeln!(out, "{answer}")?;
    }
    if status.is_success() {
        if !args.json {
            print::answer(operation, &answer, &mut out)?;
        }
        return Ok(ExitCode::SUCCESS);
    }
    let cause = answer["error"].as_str().unwrap_or("it gave no reason");
    if !status.is_client_error() {
        bail!("{status}: {cause}");
    }
    writeln!(io::stderr(), "buttonwood: {} was refused: {}", operation.verb, printable(cause))?;
    Ok(ExitCode::FAILURE)
}

/// Reads the first line of standard input, where other users of the host cannot see it.
fn read_password() -> Result<String> {
    let mut line = String::new();
    io::stdin().lock().take(MAX_PASSWORD_BYTES).read_line(&mut line).context("cannot read the password")?;
    Ok(line.trim_end_matches(['\r', '\n']).to_owned())
}
