use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::*;

const LOBSTER: &str = "\
34200.5,1,71,300,200000,1
34200.5,1,72,200,200500,-1
34201.000000001,2,71,100,200000,1
34202,4,72,200,200500,-1
34203,5,0,50,200250,1
34204,3,9,100,190000,1
34205,3,71,200,200000,1
34206,7,0,0,-1,-1
";

const ORDERS: &str = "\
time,symbol,action,id,side,shares,price,tif
09:30:00.25,IBM,add,a,buy,300,20.05,day
09:30:01,GE,add,b,short,100,9.5,ioc
09:30:02,IBM,reduce,a,,100,,
09:30:03,IBM,replace,a,buy,,20.1,
09:30:04,IBM,cancel,a,,,,
";

fn each_cell(table: &str, change: impl Fn(&str) -> String) -> String {
    table.lines().map(|line| line.split(',').map(&change).collect::<Vec<_>>().join(",") + "\n").collect()
}

#[test]
fn lobster_messages_become_steps() {
    let (steps, flow) = drain(LOBSTER).unwrap();
    let expected = [
        "34200500000000 STOCK 1: Buy 300 at 200000",
        "34200500000000 STOCK 2: Sell 200 at 200500",
        "34201000000001 STOCK reduce 1 by 100 to 200",
        "34202000000000 STOCK 3: Buy 200 at 200500 Ioc against 2",
        "34205000000000 STOCK cancel 1",
    ];
    assert_eq!(steps, expected);
    assert_eq!((flow.format(), flow.messages(), flow.unknown()), (Format::Lobster, 8, 1));
}

#[test]
fn orders_become_steps() {
    let expected = [
        "34200250000000 IBM 1: Buy 300 at 200500",
        "34201000000000 GE 2: Sell 100 at 95000 Ioc short",
        "34202000000000 IBM reduce 1 by 100 to 200",
        "34203000000000 IBM 3: Buy 200 at 201000 for 1",
        "34204000000000 IBM cancel 3",
    ];
    assert_eq!(steps(ORDERS), expected);
}

#[test]
fn order_types_are_read() {
    let table = "Type,Side,Qty,Limit Price ($),Stop Price,Max Floor\n\
                 MKT,B,100,,,\nStop-Limit,S,100,$19.90,20,\nlimit,bid,900,20,n/a,100\nFOK,ask,100,21,,\n";
    let expected = [
        "36000000000000 STOCK 1: Buy 100 at market",
        "36000000000000 STOCK 2: Sell 100 at 199000 stop 200000",
        "36000000000000 STOCK 3: Buy 900 at 200000 show 100",
        "36000000000000 STOCK 4: Sell 100 at 210000 Fok",
    ];
    assert_eq!(steps(table), expected);
}

#[test]
fn every_way_of_saving_gives_the_same_steps() {
    for table in [LOBSTER, ORDERS] {
        let saved = [
            format!("\u{FEFF}{}", table.replace('\n', "\r\n")),
            table.replace(',', ";"),
            table.replace(',', "\t"),
            table.replace(',', ";").replace('.', ","),
            format!("sep=;\n{}", table.replace(',', ";")),
            table.replace(',', " , "),
            table.to_uppercase(),
            table.to_lowercase(),
            table.replace('\n', "\n\n,,,,,\n"),
            table.replace('\n', ",,\n"),
            table.trim_end().to_owned(),
            format!("Order flow, 21 June 2012\n\n# exported at noon\n{table}"),
            each_cell(table, |cell| format!("\"{cell}\"")),
        ];
        for text in saved {
            assert_eq!(steps(text.as_str()), steps(table), "{text}");
            let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            assert_eq!(steps(utf16), steps(table), "{text}");
        }
    }
}

#[test]
fn lobster_may_have_a_header_or_a_firm() {
    let reversed = |line: &str| line.rsplit(',').collect::<Vec<_>>().join(",") + "\n";
    for text in [
        format!("Time (sec),Event Type,Order ID,Size,Price,Direction\n{LOBSTER}"),
        format!("t,ev,oid,size,price,dir\n{LOBSTER}"),
        format!("0,1,2,3,4,5\n{LOBSTER}"),
        format!("time,type,id,size,price,side\n{LOBSTER}").lines().map(reversed).collect(),
        LOBSTER.replace('\n', ",null\n"),
    ] {
        assert_eq!(steps(text.as_str()), steps(LOBSTER), "{text}");
    }
}

#[test]
fn times_are_read_in_each_spelling() {
    for time in [
        "34200.25",
        "09:30:00.250",
        "9:30:00.25",
        "2012-06-21 09:30:00.25",
        "2012-06-21T09:30:00.25-04:00",
        "21 Jun 2012 09:30:00.25",
        "6/21/2012 9:30:00.25 AM",
        "3.420025e+04",
        "1340271000.25",
        "1340271000250",
        "1340271000250000",
        "1340271000250000000",
    ] {
        let table = format!("time,side,shares,price\n{time},buy,1,1\n");
        assert_eq!(steps(table), ["34200250000000 STOCK 1: Buy 1 at 10000"], "{time}");
    }
}

#[test]
fn noon_and_midnight_are_told_apart() {
    let steps = steps("time,side,qty,price\n12:00:01 AM,b,1,1\n12:00 pm,b,1,1\n1:00:00 PM,b,1,1\n");
    let times: Vec<_> = steps.iter().filter_map(|step| step.split(' ').next()).collect();
    assert_eq!(times, ["1000000000", "43200000000000", "46800000000000"]);
}

#[test]
fn floats_give_their_exact_values() {
    let numpy = |cell: &str| format!("{:.13e}", cell.parse::<f64>().unwrap());
    assert_eq!(steps(each_cell(LOBSTER, numpy)), steps(LOBSTER));
    let table = "side,qty,price\nb,1.0,20.049999999999997\nb,1,20.050000000000001\nb,1,2.005E+01\nb,1,5e-1\n";
    let steps = steps(table);
    let prices: Vec<_> = steps.iter().filter_map(|step| step.rsplit(' ').next()).collect();
    assert_eq!(prices, ["200500", "200500", "200500", "5000"]);
}

#[test]
fn a_lobster_file_is_named_for_its_symbol() {
    let source = Source::new("data/msft_2012-06-21_message_1.csv", LOBSTER.as_bytes()).unwrap();
    let step = Flow::new(source, None).unwrap().next_step().unwrap().unwrap();
    assert_eq!(step.request, Request::List("MSFT".parse().unwrap()));
}

#[test]
fn what_is_passed_over_or_assumed_is_reported() {
    let (_, flow) = drain("time,side,qty,price,trader\n1340271000,buy,1,2,ann").unwrap();
    let expected = [
        "column \"trader\" is not read",
        "Unix times are read as the time of day in UTC",
        "the last line has no ending; check that it is whole",
    ];
    assert_eq!(flow.warnings(), expected);
}

#[test]
fn faults_name_the_line_and_the_cause() {
    let plain = |row: &str| format!("side,shares,price\n{row}\n");
    let cases = [
        (String::new(), "f: the file is empty"),
        ("Dear sir,\nyours truly\n".into(), "f: line 1: no header or messages start here"),
        ("5859400,200,5853300,18\n".into(), "f: line 1: this is a LOBSTER order book file"),
        ("34200.5,1\n".to_owned() + LOBSTER, "f: line 1: this row starts with a number but is not whole"),
        ("09:30:00,buy,100,20.05\n".into(), "f: line 1: no header comes before this row"),
        (LOBSTER[..45].into(), "f: line 2: the side cell is empty"),
        (LOBSTER.replacen("34200.5", "#REF!", 1), "f: line 1: the time cell is \"#REF!\""),
        (LOBSTER.replace("34202", "#####"), "f: line 4: the time cell is \"#####\""),
        (LOBSTER.replace(",5,", ",8,"), "f: line 5: the type cell is \"8\""),
        (LOBSTER.replace("200500", "20.05"), "f: line 2: the price cell is \"20.05\""),
        (plain(&format!("{},100,20", "x".repeat(900_000))), "f: line 2: the side cell is \"xxxx"),
        (LOBSTER.replace(",72,", ",1.61E+07,"), "f: line 2: the id cell is"),
        (LOBSTER.replace(",72,", ",71,"), "f: line 2: the order's id is that of an order that is still live"),
        (LOBSTER.replace("34204", "34100"), "f: line 6: the time goes back"),
        (ORDERS.replace("09:30:00.25", "30:00.3"), "f: line 2: the time cell is \"30:00.3\""),
        (ORDERS.replace("replace,a,buy", "replace,a,sell"), "f: line 5: a replace cannot change"),
        (ORDERS.replace("ioc", "soon"), "f: line 3: the tif cell is \"soon\""),
        ("side,shares\nbuy,1\n".into(), "f: line 1: the header has no price column"),
        ("side,qty,size,price\n".into(), "f: line 1: columns \"qty\" and \"size\" both mean shares"),
        ("date,time,side,qty,price\n1 May,1,b,1,1\n2 May,2,b,1,1\n".into(), "f: line 3: the date changes"),
        (plain("buy,100"), "f: line 2: the row has only 2 of"),
        (plain("buy,100,20,05"), "f: line 2: the row has 4 cells"),
        (plain("buy,100,"), "f: line 2: the price cell is empty"),
        ("side;shares;price\nbuy;1,000;20\n".into(), "f: line 2: the shares cell is \"1,000\""),
        (plain("buy,1.000,20"), "f: line 2: the shares cell is \"1.000\""),
        (plain("buy,100,\"1,250\""), "f: line 2: the price cell is \"1,250\"; expected a decimal point"),
        (plain("buy,100,20.00001"), "f: line 2: the price cell is \"20.00001\""),
        (plain("buy,100,\"20"), "f: line 2: a quote is not closed"),
    ];
    for (text, start) in cases {
        assert_fails(text, start);
    }
}

#[test]
fn a_lobster_file_cut_within_a_row_is_refused() {
    let row_ends: Vec<_> = LOBSTER.match_indices('\n').map(|(at, _)| at).collect();
    for length in (1..LOBSTER.len()).filter(|at| !row_ends.contains(at) && !row_ends.contains(&(at - 1))) {
        assert!(drain(&LOBSTER[..length]).is_err(), "{}", &LOBSTER[..length]);
    }
}

#[test]
fn damage_never_panics_and_is_always_placed() {
    let alphabet: Vec<_> = "0123456789,;.:-+\"#$ \t\n\reE\u{e9}\u{2212}".chars().collect();
    let mut random = SmallRng::seed_from_u64(1);
    for table in [LOBSTER, ORDERS].repeat(250) {
        let mut text: Vec<_> = table.chars().collect();
        for _ in 0..3 {
            let at = random.random_range(0..text.len());
            text[at] = alphabet[random.random_range(0..alphabet.len())];
        }
        if let Err(error) = drain(String::from_iter(text)) {
            assert!(error.starts_with("f: line "), "{error}");
        }
    }
}
