use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

const TEXT: &str = "# Société 📈\n\nbuy 100\n";

fn read(bytes: impl Into<Vec<u8>>) -> Result<String, String> {
    let source = Source::new("f", Cursor::new(bytes.into()));
    source.and_then(Lines::new).and_then(Lines::into_string).map_err(|error| error.to_string())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_way_of_saving_reads_the_same() {
    for ending in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{FEFF}"] {
            let text = format!("{mark}{}", TEXT.replace('\n', ending));
            let (little, big) = (utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes));
            for bytes in [text.into_bytes(), little, big] {
                assert_eq!(read(gzip(&bytes)).as_deref(), Ok(TEXT));
                assert_eq!(read(zstd::encode_all(&bytes[..], 1).unwrap()).as_deref(), Ok(TEXT));
                assert_eq!(read(bytes).as_deref(), Ok(TEXT));
            }
        }
    }
}

#[test]
fn joined_files_read_whole() {
    let part = gzip("\u{FEFF}a\r\n".as_bytes());
    assert_eq!(read(part.repeat(2)).as_deref(), Ok("a\na\n"));
}

#[test]
fn an_ending_split_across_reads_is_one_ending() {
    let first = "x".repeat(511);
    assert_eq!(read(format!("{first}\r\ny")), Ok(format!("{first}\ny\n")));
}

#[test]
fn faults_name_the_line_and_the_cause() {
    let cut = |mut bytes: Vec<u8>| {
        bytes.pop();
        bytes
    };
    let cases: [(Vec<u8>, &str); 9] = [
        (b"a\ncaf\xE9\n".into(), "f: line 2: byte 0xE9 is not UTF-8"),
        (b"abc\n\0\x01".into(), "f: line 2: this is binary data"),
        (cut(utf16("a\nbcd", u16::to_le_bytes)), "f: line 2: the file is truncated"),
        (b"\xFF\xFE\n\0\0\xDC".into(), "f: line 2: this is not valid UTF-16"),
        (b"\xFF\xFE\0\0a\0\0\0".into(), "f: this is UTF-32"),
        (cut(gzip(b"a\n")), "f: the gzip stream is truncated"),
        (cut(zstd::encode_all(&b"a\n"[..], 1).unwrap()), "f: the zstd stream is truncated"),
        (b"PK\x03\x04".into(), "f: this is a zip archive"),
        (vec![b'x'; 2 << 20], "f: line 1: the line is longer"),
    ];
    for (bytes, message) in cases {
        let error = read(bytes).unwrap_err();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn a_missing_file_is_named() {
    let error = read_to_string("no/such.csv").unwrap_err();
    assert!(error.to_string().starts_with("no/such.csv: No such file"), "{error}");
}

#[test]
fn an_endless_input_fails_at_its_first_line() {
    let spool = Spool::open("/dev/zero").unwrap();
    let error = Lines::new(spool.source().unwrap()).unwrap().next_line().unwrap_err();
    assert_eq!(error.to_string(), "/dev/zero: line 1: this is binary data, not text");
}

#[test]
fn a_long_cause_is_cut_short() {
    assert!(Error::new("f", Place::File, "é".repeat(900_000)).to_string().len() < 1_100);
}
