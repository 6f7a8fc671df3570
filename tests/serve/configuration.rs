//! Flags, files and the ready line.

use std::fs;
use std::io::Write;
use std::path::Path;

use crate::common::{Client, Exchange, Order, buttonwood};

/// The exit status of `serve --check`, and all that it printed.
fn check(config: &Path, flags: &[&str]) -> (i32, String) {
    let output =
        buttonwood().args(["serve", "--check", "--config"]).arg(config).args(flags).output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn the_ready_line_is_keyed_like_the_flags_and_has_the_ports_in_use() {
    let flags = "--rulebook price-time --symbols AAA,BBB --account al:pw:1 --account bo:pw2 --ouch 127.0.0.1:0 \
                 --fix 127.0.0.1:0 --feed 239.255.66.2:0 --rerequest 127.0.0.1:0 --glimpse off --threads 1 --io epoll";
    let exchange = Exchange::start(&flags.split_whitespace().collect::<Vec<_>>());
    for (key, host) in
        [("ouch", "127.0.0.1"), ("fix", "127.0.0.1"), ("feed", "239.255.66.2"), ("rerequest", "127.0.0.1")]
    {
        let address = exchange.address(key);
        assert!(address.ip().to_string() == host && address.port() != 0, "{key} is {address}");
    }
    let ready = &exchange.ready;
    assert!(
        ready["io"] == "epoll" && ready["rulebook"] == "price-time" && ready.get("glimpse").is_none(),
        "{ready}"
    );
    Client::login(exchange.address("ouch"), "al", "pw:1").place(&Order::buy(1, 100, "BBB", 20_0000));
    assert!(
        Client::try_login(exchange.address("ouch"), "demo", "demo", 1).is_err(),
        "a built-in account is open"
    );
}

#[test]
fn flags_override_the_file() {
    let config = "rulebook = 'hybrid-2004'\nsymbols = ['GE']\n[[account]]\nname = 'al'\npassword = 'old'";
    let exchange = Exchange::with_config(config, &["--symbols", "ibm", "--account", "al:new"]);
    assert!(exchange.ready["rulebook"] == "hybrid-2004" && exchange.ready["symbols"][0] == "IBM");
    let mut client = Client::login(exchange.address("ouch"), "al", "new");
    client.enter(&Order::buy(1, 100, "GE", 20_0000));
    assert_eq!(client.expect('J').reason(), 'S');
}

#[test]
fn the_check_passes_the_examples() {
    for example in ["exchange.toml", "two-markets/north.toml", "two-markets/south.toml"] {
        let (status, text) =
            check(&Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(example), &[]);
        assert!(status == 0 && text.contains("XYZ") && !text.contains("change-me"), "{text}");
    }
}

#[test]
fn the_check_names_the_line_at_fault_in_the_file_at_fault() {
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("x.toml");
    fs::write(&config, "# mine\nsymbols_file = 'list.csv'\n").unwrap();
    fs::write(folder.path().join("list.csv"), "symbol,close\nIBM,20.05\nGE,cheap\n").unwrap();
    let (status, text) = check(&config, &[]);
    assert!(status == 2 && text.contains("list.csv: line 3: 'cheap' is not a price"), "{text}");

    fs::write(&config, "symbols = ['IBM']\n\n[core]\nshard = 2\n").unwrap();
    let (status, text) = check(&config, &[]);
    assert!(status == 2 && text.contains("x.toml: line 4: unknown field `shard`"), "{text}");
}

#[test]
fn files_are_read_as_people_save_them() {
    let plain = |text: &str| text.as_bytes().to_vec();
    let windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n\r\n")).into_bytes();
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let gzip = |text: &str| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let folder = tempfile::tempdir().unwrap();
    for save in [plain, windows, utf16, gzip] as [fn(&str) -> Vec<u8>; 4] {
        fs::write(folder.path().join("x.toml"), save("Rulebook = 'Hybrid-2005'\nsymbols_file = 'list'\n"))
            .unwrap();
        fs::write(folder.path().join("list"), save("Watch list\nTicker;Close\nibm;20,05\nGE;\n")).unwrap();
        let (status, text) = check(&folder.path().join("x.toml"), &[]);
        assert!(
            status == 0 && text.contains("hybrid-2005") && text.contains(" IBM at 20.05, GE\n"),
            "{text}"
        );
    }
}

#[test]
fn check_refuses_what_serve_would_even_while_the_exchange_runs() {
    let folder = tempfile::tempdir().unwrap();
    let journal = folder.path().to_str().unwrap();
    let _exchange = Exchange::start(&["--symbols", "A,B", "--journal", journal]);
    let under_a_file = format!("{journal}/00000001.log/more");
    for (flags, status, text) in [
        (&["--symbols", "A,B,C", "--journal", journal][..], 0, "sound"),
        (&["--symbols", "A", "--journal", journal], 2, "the symbol B"),
        (&["--symbols", "A,B", "--shards", "2", "--journal", journal], 2, "`shards`"),
        (&["--journal", &under_a_file], 2, "not a folder"),
        (&["--account", "a:b", "--ouch", "240.0.0.1:31000"], 2, "cannot use 240.0.0.1"),
        (&["--account", "a:b", "--admin", "0.0.0.0:0"], 2, "needs TLS"),
        (&["--faults"], 2, "admin API"),
    ] {
        let output = buttonwood().args(["serve", "--check"]).args(flags).output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.code() == Some(status) && printed.contains(text), "{flags:?}: {printed}");
    }
}
