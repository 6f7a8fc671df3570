use buttonwood_core::{Phase, Price};
use buttonwood_gateway::Role;

use super::*;

fn rule(settings: &Settings, name: &str) -> String {
    settings.rulebook.parameters().into_iter().find(|rule| rule.name == name).unwrap().value
}

#[test]
fn with_no_schedule_the_market_is_open_and_has_no_closing_time() {
    let settings = Settings::from_toml("").unwrap();
    assert_eq!((settings.rulebook.name(), settings.first_phase), ("parity-2015", Phase::Open));
    assert_eq!(rule(&settings, "closing_time"), "none");
    assert_eq!(rule(&settings, "auto_specialist"), "1s");
}

#[test]
fn a_schedule_becomes_the_rulebooks_timers() {
    let settings = Settings::from_toml("[schedule]\nopen = 09:30:00\nclose = '13:00'").unwrap();
    let times = ["preopen_at", "open_at", "close_at", "closing_time"].map(|name| rule(&settings, name));
    assert_eq!(times, ["07:30:00", "09:30:00", "13:00:00", "13:00:00"]);
    assert!(settings.symbols.iter().all(|listing| listing.phase == Phase::Closed));
}

#[test]
fn letter_case_and_quotation_marks_do_not_matter() {
    let text = "RuleBook = 'Hybrid-2006'\nSYMBOLS = ['ge', { Ticker = 'ibm', Previous-Close = 20.05 }]\n\
                [Rules]\nCollar_Percent = [9, 4.5, 2]\nparity = false\n\
                [[ACCOUNT]]\nname = 'Desk'\npassword = 1234\nRole = 'DMM'";
    let settings = Settings::from_toml(text).unwrap();
    assert_eq!(settings.rulebook.name(), "hybrid-2006");
    assert_eq!(
        (rule(&settings, "collar_percent"), rule(&settings, "parity")),
        ("9,4.50,2".into(), "off".into())
    );
    let ibm = settings.symbols[1];
    assert_eq!((ibm.ticker.as_str(), ibm.previous_close), ("IBM", Some(Price::cents(2005))));
    assert_eq!((&*settings.gateway.accounts[0].name, settings.gateway.accounts[0].role), ("Desk", Role::Dmm));
}

#[test]
fn every_fault_names_its_line_and_no_password() {
    let account = "[[account]]\nname = 'a'\npassword = 'secret'\n";
    let calendar = "[schedule]\nopen = '09:30'\nclose = '16:00'\n[schedule.calendar]\n";
    let away = "[[away]]\nname = 'x'\nfeed = '239.1.1.1:1'\n";
    for (text, line, cause) in [
        ("\nrulbook = 'x'", 2, "unknown field `rulbook`"),
        ("\n\nrulebook = 'x'", 3, "'x' is not a rulebook"),
        ("ouch = '1'\nOUCH = '2'", 2, "given twice"),
        ("[rules]\nparity = true\nsweep = 'far'", 3, "'far' is not one of"),
        ("[rules]\nopen_at = '09:00'", 2, "[schedule]"),
        ("symbols = [\n'A',\n'a']", 3, "A is listed twice"),
        ("symbols = [\n'TOOLONGFORITCH']", 2, "not a ticker"),
        ("symbols = []", 1, "from 1 to 65534 symbols"),
        ("\ntime_zone = 'Mars/Olympus'", 2, "not a time zone"),
        ("[schedule]\nopen = '10:00'\nclose = '09:00'", 3, "must come after"),
        (&format!("{calendar}holidays = [\n2026-01-01,\n'2026-02-30']"), 7, "not a date"),
        (&format!("{calendar}weekend = ['Caturday']"), 5, "not a day of the week"),
        (&format!("{calendar}early_closes = [{{ date = 2026-11-27, close = '16:00' }}]"), 5, "between"),
        (&format!("{calendar}early_closes = [{{ date = 2026-11-28, close = '13:00' }}]"), 5, "weekend day"),
        ("\n[tls.admin]\ncertificate = 'absent.pem'\nkey = 'absent.key'", 2, "absent.pem"),
        ("\nfix = 'example:1'", 2, "not an IP address"),
        ("ouch = '5000'\nfix = 'localhost:5000'", 2, "both 127.0.0.1:5000"),
        ("\nouch = '0.0.0.0:0'", 2, "needs explicit accounts"),
        ("[core]\n\nshards = 0", 3, "from 1 to 64"),
        ("[gateway]\nreplay_file_mib = 1\nmax_connections = 0", 3, "max_connections"),
        ("[threads]\nlayout = [['gateway', 'core-0'], ['journal']]", 2, "leaves out publisher"),
        ("[threads]\ncores = [99999]", 2, "core 99999"),
        ("[specialist]\naccount = 'demo'", 2, "role dmm"),
        (&format!("{account}{account}"), 4, "used twice"),
        (&format!("{account}firm = 'lower'"), 4, "`firm`"),
        ("[[account]]\nname = 'a'\npassword = secret", 3, ""),
        (&format!("\n{away}account = 'us'\n"), 2, "needs ouch, account and password"),
        (&format!("rulebook = 'price-time'\nfeed = '239.1.1.1:1'\n{away}"), 5, "the exchange's own"),
    ] {
        let error = Settings::from_toml(text).unwrap_err().to_string();
        assert!(error.starts_with(&format!("exchange.toml: line {line}: ")), "{text:?} gave {error}");
        assert!(error.contains(cause) && !error.contains("secret"), "{text:?} gave {error}");
    }
}

#[test]
fn no_error_quotes_a_huge_word_whole() {
    for template in [
        "WORD = 1",
        "rulebook = 'WORD'",
        "ouch = 'WORD'",
        "time_zone = 'WORD'",
        "start_at = 'WORD'",
        "symbols = ['WORD']",
        "symbols_file = 'WORD'",
        "rules.WORD = 1",
        "rules.sweep = 'WORD'",
        "core.shards = 'WORD'",
        "threads.idle = 'WORD'",
        "threads.layout = [['WORD']]",
        "specialist.account = 'WORD'",
        "io.backend = 'WORD'",
        "account = [{ name = 'WORD', password = 'a' }]",
        "away = [{ name = 'WORD', feed = '239.1.1.1:1', account = 'a' }]",
        "schedule = { open = 'WORD', close = '16:00' }",
    ] {
        for word in ["x", "x ", "`"].map(|piece| piece.repeat(50_000)) {
            let error = format!("{:#}", Settings::from_toml(&template.replace("WORD", &word)).unwrap_err());
            assert!(error.len() < 1500, "{template} gave {} bytes", error.len());
            assert!(error.starts_with("exchange.toml: line 1: "), "{template} gave {error}");
        }
    }
}

/// The annotated example, with the keys that it comments out put in: all of them, or only the defaults.
fn example(with_such_as: bool) -> Settings {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/exchange.toml");
    let mut is_such_as = false;
    let lines = include_str!("../../../examples/exchange.toml").lines().map(|line| {
        match line.strip_prefix('#').filter(|key| !key.is_empty() && !key.starts_with(' ')) {
            Some(key) if with_such_as || !is_such_as => return key,
            Some(_) => {}
            None => is_such_as = line.ends_with("such as:"),
        }
        line
    });
    let text = lines.collect::<Vec<_>>().join("\n").replace("America/New_York", "UTC");
    Settings::read(&path, &text, &Overrides::default()).unwrap()
}

#[test]
fn the_annotated_example_states_the_true_defaults() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/exchange.toml");
    assert_eq!(
        format!("{:?}", example(false)),
        format!("{:?}", Settings::load(Some(&path), &Overrides::default()).unwrap())
    );
    assert_eq!(example(false).addresses, Some(Addresses::USUAL));
}

#[test]
fn all_that_the_annotated_example_suggests_works_together() {
    let settings = example(true);
    assert_eq!((settings.first_phase, settings.away.len(), settings.symbols.len()), (Phase::Closed, 1, 5));
    assert!(settings.specialist.is_some() && settings.journal.dir.is_some());
}
