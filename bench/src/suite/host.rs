//! Where and when a result was measured.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The host, the program and the date of a result. A fact that the system does not give is "unknown".
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Host {
    pub(super) host: String,
    pub(super) cpu: String,
    /// How many cores this process may use.
    pub(super) cores: usize,
    pub(super) kernel: String,
    /// Buttonwood's version, followed by "debug" in a debug build.
    pub(super) version: String,
    /// The time in UTC, as RFC 3339 writes it.
    pub(super) date: String,
}

impl Host {
    pub(super) fn now() -> Host {
        let read = |path| std::fs::read_to_string(path).ok();
        let or_unknown = |text: Option<String>| text.map_or("unknown".into(), |text| text.trim().to_owned());
        let build = if cfg!(debug_assertions) { " debug" } else { "" };
        Host {
            host: or_unknown(read("/proc/sys/kernel/hostname")),
            cpu: or_unknown(read("/proc/cpuinfo").and_then(|text| cpu_model(&text))),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            kernel: or_unknown(read("/proc/sys/kernel/osrelease")),
            version: format!("{}{build}", env!("CARGO_PKG_VERSION")),
            date: format!("{:.0}", jiff::Timestamp::now()),
        }
    }
}

/// x86 gives the model's name. Arm gives only numbers for the maker and the part.
fn cpu_model(cpuinfo: &str) -> Option<String> {
    let field = |name: &str| {
        let mut fields = cpuinfo.lines().filter_map(|line| line.split_once(':'));
        fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().to_owned())
    };
    field("model name")
        .or_else(|| Some(format!("implementer {}, part {}", field("CPU implementer")?, field("CPU part")?)))
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Host { host, cpu, cores, kernel, version, date } = self;
        write!(f, "Buttonwood {version} on {host} ({cpu}, {cores} cores, Linux {kernel}), {date}")
    }
}

#[cfg(test)]
mod tests {
    use super::cpu_model;

    #[test]
    fn the_cpu_is_named_on_x86_and_arm() {
        assert_eq!(cpu_model("model\t: 1\nmodel name\t: AMD EPYC 7R13\n").unwrap(), "AMD EPYC 7R13");
        let arm = "CPU implementer\t: 0x41\nCPU part\t: 0xd40\n";
        assert_eq!(cpu_model(arm).unwrap(), "implementer 0x41, part 0xd40");
    }
}
