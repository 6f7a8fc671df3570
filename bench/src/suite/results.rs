//! The results of a latency benchmark, as text, JSON, an HTML page, and HdrHistogram's files.

use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result};
use buttonwood_analysis::chart::Page;
use buttonwood_analysis::printable;
use serde_json::{Map, Value};

use super::figure::{Figure, PERCENTILES, Section};
use super::flags::Flags;
use super::host::Host;
use super::output::{OnHost, print_json, print_notes, print_table};
use crate::latency::write_log;

/// On an idle host no bare round trip has a p99 above this, or a p90 that is this many times its median.
const SLOWEST_BASELINE_NS: u64 = 500_000;
const WIDEST_BASELINE: u64 = 5;

/// All that one run of a benchmark found.
pub(super) struct Results {
    /// The benchmark's name, which begins the names of its files.
    name: &'static str,
    began: SystemTime,
    host: Host,
    /// The top-level keys in JSON.
    summary: Map<String, Value>,
    pub(super) sections: Vec<Section>,
    /// Sentences for a reader.
    pub(super) notes: Vec<String>,
}

impl Results {
    pub(super) fn begin(name: &'static str) -> Self {
        let mut notes = Vec::new();
        if cfg!(debug_assertions) {
            notes.push("This is a debug build. Build with --release for figures that mean something.".into());
        }
        Self {
            name,
            began: SystemTime::now(),
            host: Host::now(),
            summary: Map::new(),
            sections: Vec::new(),
            notes,
        }
    }

    pub(super) fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.summary.insert(key.into(), value.into());
    }

    /// Sets `PREFIXp50_ns` and `PREFIXp99_ns`.
    pub(super) fn headline(&mut self, prefix: &str, figure: &Figure) {
        self.set(&format!("{prefix}p50_ns"), figure.ns(50.0));
        self.set(&format!("{prefix}p99_ns"), figure.ns(99.0));
    }

    /// Sets `count`, and every percentile's key, from the run's only figure.
    pub(super) fn set_percentiles(&mut self, figure: &Figure) {
        self.set("count", figure.count());
        for (key, _, percent) in PERCENTILES {
            self.set(key, figure.ns(percent));
        }
    }

    /// Warns if even `baseline`, which does no work, was often held up.
    pub(super) fn check_baseline(&mut self, baseline: &Figure) {
        if baseline.ns(99.0) > SLOWEST_BASELINE_NS || baseline.ns(90.0) > WIDEST_BASELINE * baseline.ns(50.0)
        {
            let name = &baseline.name;
            self.notes.push(format!(
                "Even the {name} stalled, so this host is too busy for these figures to mean much."
            ));
        }
    }

    fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.sections.iter().flat_map(|section| &section.figures)
    }

    /// Writes the files that `flags` ask for, and prints the results.
    pub(super) fn deliver(&self, flags: &Flags) -> Result<()> {
        if let Some(folder) = &flags.out {
            self.write_files(folder)?;
        }
        if flags.json {
            let mut object = self.summary.clone();
            object.insert("figures".into(), self.figures().map(|it| (it.name.clone(), it.json())).collect());
            object.insert("notes".into(), self.notes.clone().into());
            return print_json(&OnHost { result: &object, host: &self.host });
        }
        for section in &self.sections {
            print_table(&section.title, &section.columns(), section.rows())?;
        }
        print_notes(self.notes.iter().chain([&format!("{}.", self.host)]))
    }

    fn write_files(&self, folder: &Path) -> Result<()> {
        let write = |suffix: &str, bytes: &[u8]| {
            let path = folder.join(format!("{}{suffix}", self.name));
            std::fs::write(&path, bytes).with_context(|| format!("cannot write {}", path.display()))
        };
        let mut page = Page::new(&format!("buttonwood bench {}", self.name));
        page.paragraph(&format!("{}.", self.host));
        self.notes.iter().for_each(|note| page.paragraph(note));
        self.sections.iter().for_each(|section| section.draw(&mut page));
        write(".html", page.to_string().as_bytes())?;

        let mut bytes = Vec::new();
        write_log(
            &mut bytes,
            self.began,
            &printable(&self.host.to_string()),
            self.figures().map(|figure| (&*figure.name, &figure.latencies)),
        )?;
        write(".hlog", &bytes)?;
        self.figures().try_for_each(|figure| {
            bytes.clear();
            figure.latencies.write_percentiles(&mut bytes)?;
            write(&format!("-{}.hgrm", figure.name), &bytes)
        })
    }
}
