//! The extended messages are laid out as the manual says.

use buttonwood_gateway::ouch::{Inbound, Outbound, Schedule};

const MANUAL: &str = include_str!("../../../docs/reference/ouch-extensions.md");

/// A message in which every byte after the type is different.
fn sample(kind: u8, len: usize) -> Vec<u8> {
    std::iter::once(kind).chain(b'!'..).take(len).collect()
}

/// Checks each `offset:type name` in `layout` against the message as read, and says how many there were.
fn check(layout: &str, bytes: &[u8], read: &str) -> usize {
    let fields = layout.split([',', '|']).filter_map(|field| {
        let (offset, (kind, name)) =
            field.split_once(':').and_then(|(offset, rest)| Some((offset, rest.trim().split_once(' ')?)))?;
        Some((offset.trim().parse::<usize>().ok()?, kind, name))
    });
    let check = |&(offset, kind, name): &(usize, &str, &str)| {
        let number =
            |len| bytes[offset..][..len].iter().fold(0, |sum, byte| sum << 8 | u64::from(*byte)).to_string();
        let value = match kind {
            "c" | "u8" => number(1),
            "u32" | "p4" => number(4),
            "u64" | "i64" => number(8),
            text => format!("\"{}\"", bytes[offset..][..text[1..].parse().unwrap()].escape_ascii()),
        };
        assert!(read.contains(&format!(" {name}: {value}")), "{offset}:{kind} {name} is not in {read}");
    };
    fields.inspect(check).count()
}

#[test]
fn every_length_and_offset_is_right() {
    let (requests, reports) = MANUAL.split_once("## Reports").unwrap();
    let mut fields = 0;
    for (section, is_request) in [(requests, true), (reports, false)] {
        for row in section.lines() {
            let ["", kind, _, len, layout, ""] = row.split('|').map(str::trim).collect::<Vec<_>>()[..] else {
                continue;
            };
            let Ok(len) = len.parse() else { continue };
            let bytes = sample(kind.as_bytes()[1], len);
            let read = if is_request {
                format!("{:?}", Inbound::parse(&bytes).unwrap())
            } else {
                format!("{:?}", Outbound::parse(&bytes).unwrap())
            };
            fields += check(layout, &bytes, &read);
        }
    }
    let (terms, enter) =
        (MANUAL.split_once("bytes of `terms`").unwrap().1.split_once("| Bit").unwrap().0, sample(b'o', 63));
    fields += check(terms, &enter[28..], &format!("{:?}", Inbound::parse(&enter).unwrap()));
    let (line, schedule) =
        (MANUAL.split_once("up to 64 of:").unwrap().1.lines().next().unwrap(), sample(b's', 47));
    fields += check(line, &schedule[23..], &format!("{:?}", Schedule::parse(&schedule).unwrap()));
    assert_eq!(fields, 92);
}
