//! Turns a scenario into its image on the other side of the market: buys become sells, and each price
//! moves to the other side of the scenario's first.

use buttonwood_core::Price;

/// Sweep LRPs lie on nickels, so the prices turn about one.
const NICKEL: u32 = 500;

const OPPOSITES: [[&str; 2]; 4] =
    [["buy", "sell"], ["bids", "offers"], ["seen-bids", "seen-offers"], ["plus", "minus"]];

pub(crate) fn reflect(scenario: &str) -> String {
    let mut pivot = None;
    let lines = scenario.lines().map(|line| line.split('#').next().unwrap_or_default());
    lines.map(|line| reflect_line(line, &mut pivot) + "\n").collect()
}

fn reflect_line(line: &str, pivot: &mut Option<u32>) -> String {
    let original: Vec<_> = line.split_whitespace().collect();
    let mut words: Vec<_> = original.iter().map(|word| reflect_word(word, pivot)).collect();
    match original[..] {
        ["rulebook", ..] => return line.into(),
        ["bands", _, _] => words.swap(1, 2),
        ["away", _, _, _] | ["expect", "quote" | "lrp" | "momentum" | "bands", _, _] => words.swap(2, 3),
        ["expect", "position", shares] => words[2] = negated(shares),
        _ => {}
    }
    words.join(" ")
}

fn reflect_word(word: &str, pivot: &mut Option<u32>) -> String {
    match (word.split_once('='), word.split_once('@')) {
        (Some(("discretion" | "trail", _)), _) => word.into(),
        (Some(("position", shares)), _) => format!("position={}", negated(shares)),
        (Some((name, value)), _) => format!("{}={}", opposite(name), reflect_word(value, pivot)),
        (_, Some((qty, price))) => format!("{qty}@{}", reflect_word(price, pivot)),
        _ => match word.parse() {
            Ok(Price(units)) if word.contains('.') => {
                let pivot = *pivot.get_or_insert((units + NICKEL / 2) / NICKEL * NICKEL);
                Price(2 * pivot - units).to_string()
            }
            _ => opposite(word).into(),
        },
    }
}

fn opposite(word: &str) -> &str {
    let pair = OPPOSITES.iter().find(|pair| pair.contains(&word));
    pair.map_or(word, |[one, other]| if word == *one { other } else { one })
}

fn negated(shares: &str) -> String {
    (-shares.parse::<i64>().unwrap()).to_string()
}

#[test]
fn the_image_swaps_sides_and_turns_prices_over() {
    let scenario =
        "symbol XYZ last=20.01 position=5\nbuy a 100@20.04 minus # why\nexpect quote 100@20.04 -\n";
    let image = "symbol XYZ last=19.99 position=-5\nsell a 100@19.96 plus\nexpect quote - 100@19.96\n";
    assert_eq!(reflect(scenario), image);
}
