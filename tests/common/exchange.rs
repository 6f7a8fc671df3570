//! The real binary, run as a child process.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;

use rustix::process::{Pid, WaitOptions, waitpid};
use tempfile::NamedTempFile;

use super::{Client, PATIENCE, wait_for};

/// A command that runs the binary under test.
pub(crate) fn buttonwood() -> Command {
    Command::new(env!("CARGO_BIN_EXE_buttonwood"))
}

/// A running `buttonwood serve`. Dropping it kills the process.
pub(crate) struct Exchange {
    child: Child,
    log: NamedTempFile,
    /// The ready line.
    pub(crate) ready: serde_json::Value,
}

/// How an exchange ended.
#[derive(Debug)]
pub(crate) struct Stopped {
    pub(crate) status: ExitStatus,
    /// Everything that it wrote to standard error.
    pub(crate) log: String,
}

impl Exchange {
    /// Runs `serve` with `flags` and waits until it is ready. OUCH and the feed get free ports
    /// unless `flags` names them or a `--config`.
    pub(crate) fn start(flags: &[&str]) -> Self {
        Self::try_start(flags).unwrap_or_else(|end| panic!("serve ended with {}:\n{}", end.status, end.log))
    }

    /// Like [`start`](Self::start), with `toml` as the configuration. `flags` override it.
    pub(crate) fn with_config(toml: &str, flags: &[&str]) -> Self {
        let mut file = NamedTempFile::new().expect("a temporary file");
        file.write_all(toml.as_bytes()).expect("the configuration is written");
        let mut all = vec!["--config", file.path().to_str().expect("a UTF-8 path")];
        all.extend(with_free_ports(flags));
        Self::start(&all)
    }

    /// Like [`start`](Self::start), for an exchange that may refuse to.
    pub(crate) fn try_start(flags: &[&str]) -> Result<Self, Stopped> {
        let flags = if flags.contains(&"--config") { flags.to_vec() } else { with_free_ports(flags) };
        Self::spawn(buttonwood().arg("serve").args(flags))
    }

    /// Runs a command that prints a ready line, exactly as given.
    pub(crate) fn spawn(command: &mut Command) -> Result<Self, Stopped> {
        let log = NamedTempFile::new().expect("a temporary file");
        let stderr = log.reopen().expect("the log opens");
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(stderr).spawn().expect("it runs");
        let mut stdout = BufReader::new(child.stdout.take().expect("a pipe"));
        let mut exchange = Self { child, log, ready: serde_json::Value::Null };

        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || {
            let mut line = String::new();
            let _ = stdout.read_line(&mut line);
            let _ = sender.send(line);
        });
        match receiver.recv_timeout(PATIENCE) {
            Ok(line) if line.is_empty() => Err(exchange.wait()),
            Ok(line) => {
                exchange.ready = serde_json::from_str(&line).expect("the ready line is JSON");
                Ok(exchange)
            }
            Err(_) => panic!("serve never became ready"),
        }
    }

    /// The address that the ready line gives under `key`, such as `ouch` or `feed`.
    pub(crate) fn address(&self, key: &str) -> SocketAddr {
        let address = self.ready[key].as_str().unwrap_or_else(|| panic!("no {key} in {}", self.ready));
        address.parse().expect("an address")
    }

    /// Logs in over OUCH as an account whose password is its name, as those of the built-in ones are.
    pub(crate) fn login(&self, account: &str) -> Client {
        Client::login(self.address("ouch"), account, account)
    }

    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    /// What it has written to standard error so far.
    pub(crate) fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap_or_default()).into_owned()
    }

    /// The status and body of a GET from its metrics address.
    pub(crate) fn get(&self, path: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(self.address("metrics")).expect("metrics are served");
        stream.set_read_timeout(Some(PATIENCE)).expect("a timeout");
        write!(stream, "GET {path} HTTP/1.0\r\n\r\n").expect("the request is sent");
        let mut response = String::new();
        stream.read_to_string(&mut response).expect("a response");
        let (head, body) = response.split_once("\r\n\r\n").expect("a header");
        (head[9..12].parse().expect("a status"), body.to_owned())
    }

    /// The sum of the metrics whose name and labels begin with `prefix`.
    pub(crate) fn metric(&self, prefix: &str) -> f64 {
        let (_, page) = self.get("/metrics");
        let values: Vec<f64> = (page.lines().filter(|line| line.starts_with(prefix)))
            .map(|line| line.rsplit(' ').next().and_then(|value| value.parse().ok()).expect("a value"))
            .collect();
        assert!(!values.is_empty(), "no {prefix} in:\n{page}");
        values.iter().sum()
    }

    /// Waits until that sum is at least `least`. Counters are a few milliseconds behind.
    pub(crate) fn await_metric(&self, prefix: &str, least: f64) -> f64 {
        wait_for(prefix, || Some(self.metric(prefix)).filter(|value| *value >= least))
    }

    /// Sends it the signal called `name`, such as `TERM`.
    pub(crate) fn signal(&self, name: &str) {
        let status = Command::new("sh").arg("-c").arg(format!("kill -{name} {}", self.pid())).status();
        assert!(status.expect("a shell").success(), "SIG{name} was not delivered");
    }

    /// Suspends it with SIGSTOP, and waits until no thread of it runs.
    pub(crate) fn freeze(&self) {
        self.signal("STOP");
        let pid = Pid::from_child(&self.child);
        waitpid(Some(pid), WaitOptions::UNTRACED).expect("it is suspended");
    }

    /// Stops it with SIGTERM.
    pub(crate) fn stop(self) -> Stopped {
        self.signal("TERM");
        self.wait()
    }

    /// Ends it with SIGKILL.
    pub(crate) fn kill(mut self) -> Stopped {
        self.child.kill().expect("it is killed");
        self.wait()
    }

    /// Waits for it to end.
    pub(crate) fn wait(mut self) -> Stopped {
        let status = wait_for("the exchange to end", || self.child.try_wait().expect("its status"));
        Stopped { status, log: self.log() }
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- the exchange's log ---\n{}", self.log());
        }
    }
}

fn with_free_ports<'a>(flags: &[&'a str]) -> Vec<&'a str> {
    let mut all = flags.to_vec();
    for (flag, address) in [("--ouch", "127.0.0.1:0"), ("--feed", "239.255.66.1:0")] {
        if !flags.contains(&flag) {
            all.extend([flag, address]);
        }
    }
    all
}
