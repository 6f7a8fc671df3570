//! Tables as pandas, R and spreadsheets write them.

use buttonwood_core::{Capacity, Engine, Rulebook};

use super::*;

const LOBSTER: &str = "\
34200.1,1,7001,300,200000,1
34200.2,1,7002,200,200500,-1
34200.3,4,7001,100,200000,1
34200.4,2,7002,50,200500,-1
34200.6,3,7001,200,200000,1
";
const ORDERS: &str = "action,id,side,shares,price\nadd,1,buy,300,20.00\nadd,2,sell,200,20.05\ncancel,1,,,\n";

/// Changes each row, given its number from 0 and its six cells.
fn rewritten(header: &str, change: impl Fn(usize, [&str; 6]) -> String) -> String {
    let cells = |line: &'static str| line.split(',').collect::<Vec<_>>().try_into().unwrap();
    let rows = LOBSTER.lines().enumerate().map(|(index, line)| change(index, cells(line)) + "\n");
    header.to_owned() + &rows.collect::<String>()
}

#[test]
fn a_row_index_is_passed_over() {
    let indexed = |header| rewritten(header, |index, cells| format!("{index},{}", cells.join(",")));
    let quoted = |header: &str, mark| {
        rewritten(header, |index, cells| format!("\"{}\"{mark}{}", index + 1, cells.join(mark)))
    };
    for (text, warning) in [
        (indexed(",0,1,2,3,4,5\n"), "row index"),
        (indexed(""), "row index"),
        (indexed(",time,type,id,size,price,direction\n"), ""),
        (indexed("Unnamed: 0,time,type,id,size,price,direction\n"), ""),
        (quoted("\"\",\"V1\",\"V2\",\"V3\",\"V4\",\"V5\",\"V6\"\n", ","), "row index"),
        (quoted("\"time\" \"type\" \"id\" \"size\" \"price\" \"side\"\n", " "), "row index"),
    ] {
        assert_reads(text, &steps(LOBSTER), warning);
    }
}

#[test]
fn columns_go_by_their_header() {
    let swapped = |header| {
        rewritten(header, |_, [time, kind, id, size, price, side]| {
            [time, kind, id, price, size, side].join(",")
        })
    };
    assert_reads(swapped("time,type,id,prc,vol,direction\n"), &steps(LOBSTER), "");
    assert_fails(
        swapped("time,type,id,price,amount,direction\n"),
        "f: line 1: the header has no shares column",
    );
    assert_reads(
        format!("time,type,id,foo,bar,direction\n{LOBSTER}"),
        &steps(LOBSTER),
        "\"bar\" is taken for the price",
    );
    let joined =
        "side,shares,price\nbuy,300,20\nside,shares,price\nbuy,200,20\nprice,side,shares\n21,sell,100\n";
    assert_reads(
        joined,
        &steps("side,shares,price\nbuy,300,20\nbuy,200,20\nsell,100,21\n"),
        "repeated headers passed over: 2",
    );
}

#[test]
fn lobster_values_are_read_in_each_spelling() {
    let header = "time,type,id,size,price,side\n";
    for (text, warning) in [
        (LOBSTER.replace("200000", "2e+05"), ""),
        (LOBSTER.replace("200500", "200499.99999999997"), "float's noise"),
        (LOBSTER.replace("200000", "20").replace("200500", "20.05"), "read as dollars"),
        (LOBSTER.replace(",1\n", ",Buy\n").replace(",-1\n", ",Sell\n"), ""),
        (LOBSTER.replace(",-1\n", ",2\n"), ""),
        (LOBSTER.replace(",200,200000,1\n", ",200,NA,NA\n"), ""),
        (LOBSTER.replace(',', " "), ""),
        (
            rewritten(header, |row, mut cells| {
                cells[1] = ["A", "A", "E", "X", "D"][row];
                cells.join(",")
            }),
            "ITCH types",
        ),
        (
            rewritten("", |row, mut cells| {
                cells[1] = ["A", "A", "E", "C", "D"][row];
                cells.join(",")
            }),
            "times 10,000",
        ),
    ] {
        assert_reads(text, &steps(LOBSTER), warning);
    }
}

#[test]
fn order_codes_are_read_and_the_guess_is_reported() {
    for (text, warning) in [
        (ORDERS.replace("action", "command"), ""),
        (ORDERS.replace("action", "what"), "\"what\" is taken for the action"),
        (ORDERS.replace("add", "N").replace("cancel", "C"), "A, N or O add"),
        (ORDERS.replace("buy", "1").replace("sell", "2").replace("cancel,1,,,", "cancel,1.0,NA,NaN,NA"), ""),
        ("MsgType,ClOrdID,OrigClOrdID,Side,OrderQty,Price,OrdType\nD,a,,1,300,20,2\nD,b,,2,200,20.05,2\nF,c,a,1,,,\n".into(), "FIX order types"),
    ] {
        assert_reads(text, &steps(ORDERS), warning);
    }
}

#[test]
fn a_modify_takes_its_new_terms_from_their_own_columns() {
    let table = "action,id,side,shares,price,new_price,new_qty\nadd,1,buy,200,19.90,,\nmodify,1,buy,200,19.90,19.99,500\n";
    assert_eq!(steps(table)[1], "36000000000000 STOCK 2: Buy 500 at 199900 for 1");
}

#[test]
fn numeric_types_with_small_prices_get_a_warning() {
    let table = "time,type,id,size,price,side\n34201,1,1,300,20,1\n";
    assert_reads(table, &["34201000000000 STOCK 1: Buy 300 at 20"], "so the price 20 is read as $0.002");
}

#[test]
fn times_with_a_zone_become_new_york_time() {
    for (header, time) in [
        ("time", "2024-03-04T20:30:00Z"),
        ("time", "2024-07-04 19:30:00+00:00"),
        ("time", "2024-03-05T05:30:00+0900"),
        ("time", "2024-03-04 20:30:00 UTC"),
        ("time (UTC)", "2024-03-04 20:30:00"),
    ] {
        let table = format!("{header},side,shares,price\n{time},buy,1,1\n");
        assert_reads(table, &["55800000000000 STOCK 1: Buy 1 at 10000"], "converted to New York time");
    }
    assert_reads(
        "time,side,shares,price\n20:30:00Z,buy,1,1\n",
        &["73800000000000 STOCK 1: Buy 1 at 10000"],
        "not applied",
    );
}

#[test]
fn the_fast_path_agrees_with_the_general_one() {
    let row = |at: u64| {
        let fraction = &format!("{:09}", at * 7_919)[..1 + at as usize % 9];
        let id = (at / 2 + 1) + 10_u64.pow(4 + at as u32 / 2 % 15);
        let event = if at.is_multiple_of(2) { 1 } else { [2, 3, 4, 5][at as usize / 2 % 4] };
        format!(
            "{}.{fraction},{event},{id},{},{},{}\n",
            34_200 + at,
            1 + at / 2,
            200_000 + at * 100,
            [1, -1][at as usize / 2 % 2]
        )
    };
    let plain: String = (0..3_000).map(row).collect();
    let general = drain(plain.replace(',', ";")).map(|(steps, flow)| (steps, flow.hidden()));
    assert!(
        general.as_ref().is_ok_and(|(steps, hidden)| steps.len() > 2_000 && hidden.trades > 0),
        "{general:?}"
    );
    for text in [plain.replace('\n', "\r\n"), plain.clone()] {
        assert_eq!(drain(text).map(|(steps, flow)| (steps, flow.hidden())), general);
    }
    assert_fails(plain.replace("\n36200.", "\n100."), "f: line 2001: the time goes back");
}

#[test]
fn recorded_orders_that_cross_get_a_warning() {
    let mut driver = Driver::new(open("34200.1,1,1,100,200500,-1\n34200.2,1,2,100,200500,1\n").unwrap());
    let mut engine = Engine::new(Rulebook::preset("price-time").unwrap(), Capacity::default());
    while let Some((time, command)) = driver.next_command(&engine).unwrap() {
        let mut events = Vec::new();
        engine.apply(time, &command, &mut events);
        driver.observe(&events);
    }
    assert!(driver.warnings()[0].starts_with("recorded orders crossed"));
}
