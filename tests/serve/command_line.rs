//! What all commands have in common.

use crate::common::buttonwood;

fn stdout(args: &[&str]) -> String {
    let output = buttonwood().args(args).output().unwrap();
    assert!(output.status.success(), "{args:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// `command` and every command below it, each with its help.
fn helps(command: &[&str]) -> Vec<(String, String)> {
    let help = stdout(&[command, &["--help"]].concat());
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names =
        listed.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next());
    let mut all: Vec<_> =
        names.filter(|name| *name != "help").flat_map(|name| helps(&[command, &[name]].concat())).collect();
    all.push((command.join(" "), help));
    all
}

#[test]
fn every_command_has_an_example_of_itself_in_its_help() {
    let helps = helps(&[]);
    assert!(helps.len() > 12, "{helps:?}");
    let has_example = |(command, help): &(String, String)| {
        help.split_once("\nExample")
            .is_some_and(|(_, examples)| examples.contains(&format!("buttonwood {command}")))
    };
    let without: Vec<_> =
        helps.iter().filter(|help| !has_example(help)).map(|(command, _)| command).collect();
    assert!(without.is_empty(), "{without:?}");
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(stdout(&["completions", shell]).contains("rerequest"), "{shell}");
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    for args in
        ["--help", "completions zsh", "serve --check", "demo --seconds 0.1", "demo --seconds 0.1 --json"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = buttonwood();
        let output =
            command.args(args.split(' ')).env("BUTTONWOOD_LOG", "error").stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{args}: {output:?}");
    }
}
