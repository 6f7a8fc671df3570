//! Each order type and floor command, over the wire, and only for its role.

mod hybrid;
mod manual;
mod operator;
mod parity;
#[allow(dead_code)]
#[path = "../../../gateway/tests/gateway/words.rs"]
mod words;

use buttonwood_gateway::ouch::{
    Client, Control, Enter, EnterOrder, Inbound, ListSymbol, Stock, Terms, Token,
};
use words::{brief, text};

use crate::common::{Exchange, PATIENCE};

/// Each is an account's name and its role.
const ROLES: [&str; 5] = ["customer", "broker", "dmm", "market", "operator"];
const TRADERS: &[&str] = &["customer", "broker", "dmm", "market"];
/// The price that [`buy`] and [`sell`] take for a market order.
const MARKET: u32 = 0;

fn buy(shares: u32, cents: u32) -> Terms {
    Terms::limit(
        b'B',
        shares,
        if cents == MARKET { buttonwood_gateway::ouch::MARKET_PRICE } else { cents * 100 },
    )
}

fn sell(shares: u32, cents: u32) -> Terms {
    Terms { side: b'S', ..buy(shares, cents) }
}

fn with(flags: u32, terms: Terms) -> Terms {
    Terms { flags, ..terms }
}

fn lasting(duration: u8, terms: Terms) -> Terms {
    Terms { duration, ..terms }
}

/// A running exchange with a client in each role. Each case has a symbol and tokens of its own.
struct Floor {
    _exchange: Exchange,
    clients: Vec<Client>,
    case: u32,
    stock: Stock,
    requests: u64,
    /// The reports not yet asked after, but for acceptances and `Done`.
    heard: Vec<String>,
}

impl Floor {
    fn open(rulebook: &str) -> Self {
        let mut config = String::from("start_at = '10:00:00'\nrules.auto_specialist = 'none'\n");
        for role in ROLES {
            config += &format!("[[account]]\nname = '{role:.6}'\npassword = 'secret'\nrole = '{role}'\n");
        }
        config += "[[account]]\nname = 'other'\npassword = 'secret'\nrole = 'dmm'\nsymbols = ['XYZ']\n";
        let exchange = Exchange::with_config(&config, &["--rulebook", rulebook, "--symbols", "XYZ"]);
        let log_in =
            |role| Client::connect(exchange.address("ouch"), &format!("{role:.6}"), "secret", 0).unwrap();
        let clients = ROLES.into_iter().chain(["other"]).map(log_in).collect();
        Self { _exchange: exchange, clients, case: 0, stock: Stock::BLANK, requests: 0, heard: Vec::new() }
    }

    /// Begins a case: the operator lists a symbol whose last sale is $20.05.
    fn list(&mut self, phase: u8) {
        self.expect(&[]);
        self.case += 1;
        self.stock = text(&format!("CASE{}", self.case));
        let (stock, price) = (self.stock, 20_0500);
        let (last_sale, previous_close) = (if phase == b'O' { price } else { 0 }, price);
        self.only(&["operator"], "", |token| ListSymbol {
            token,
            stock,
            phase,
            last_sale,
            previous_close,
            adv: 1_000_000,
            position: 0,
            tier: b'1',
        });
    }

    /// Begins a case with the public's `bid` for 500 at $20.03 and `offer` of 500 at $20.08.
    fn quote(&mut self) {
        self.list(b'O');
        self.enter("customer", "bid", buy(500, 2003));
        self.enter("customer", "offer", sell(500, 2008));
    }

    /// The case's token of this name; with no name, a new one.
    fn token(&mut self, name: &str) -> Token {
        self.requests += 1;
        text(&if name.is_empty() { format!("#{}", self.requests) } else { format!("{}:{name}", self.case) })
    }

    fn client(&mut self, role: &str) -> &mut Client {
        &mut self.clients[ROLES.iter().position(|name| *name == role).unwrap_or(ROLES.len())]
    }

    /// All of a client's reports so far. A request that is sure to be rejected marks their end.
    fn reports(&mut self, role: &str) -> Vec<String> {
        let (mark, case) = (self.token(""), format!(" {}:", self.case));
        let client = self.client(role);
        client.send(Enter::limit(mark, b'B', 100, Stock::BLANK, 1)).unwrap();
        let reports = std::iter::repeat_with(|| brief(&client.receive(PATIENCE).unwrap().expect("a report")));
        let before = reports.take_while(|report| *report != format!("J {mark} S"));
        before.map(|report| report.replace(&case, " ")).collect()
    }

    fn hear(&mut self, role: &str) {
        let reports = self.reports(role);
        self.heard.extend(reports.into_iter().filter(|report| !report.starts_with(['A', 'k'])));
    }

    fn send(&mut self, role: &str, message: impl Into<Inbound>) {
        self.client(role).send(message).unwrap();
        self.hear(role);
    }

    /// Checks that all but these roles are refused the message, and then has the first of them send it.
    #[track_caller]
    fn only<M: Into<Inbound>>(&mut self, roles: &[&str], name: &str, message: impl Fn(Token) -> M) {
        for role in
            ROLES.into_iter().chain(["the DMM of another symbol"]).filter(|role| !roles.contains(role))
        {
            self.hear(role);
            let token = self.token("");
            self.client(role).send(message(token)).unwrap();
            assert_eq!(self.reports(role), [format!("j {token} L")], "from {role} in case {}", self.case);
        }
        let token = self.token(name);
        self.send(roles[0], message(token));
    }

    fn enter(&mut self, role: &str, name: &str, terms: Terms) {
        let order = EnterOrder::new(self.token(name), self.stock, terms);
        self.send(role, order);
    }

    #[track_caller]
    fn enter_only(&mut self, roles: &[&str], name: &str, terms: Terms) {
        let stock = self.stock;
        self.only(roles, name, |token| EnterOrder::new(token, stock, terms));
    }

    #[track_caller]
    fn control(&mut self, roles: &[&str], command: u8, cents: u32) {
        let stock = self.stock;
        let (side, depth) = (if command == b'G' { b'B' } else { b' ' }, if command == b'V' { 5 } else { 0 });
        let name = format!("{}{}", char::from(command), self.requests);
        let name = if matches!(command, b'T' | b'V') { &name[..1] } else { &name };
        self.only(roles, name, |token| Control { token, stock, command, side, price: cents * 100, depth });
    }

    /// Checks all clients' reports since the last look, in any order.
    #[track_caller]
    fn expect(&mut self, expected: &[&str]) {
        ROLES.into_iter().for_each(|role| self.hear(role));
        let (mut heard, mut expected) = (std::mem::take(&mut self.heard), expected.to_vec());
        heard.sort_unstable();
        expected.sort_unstable();
        assert_eq!(heard, expected, "case {}", self.case);
    }
}
