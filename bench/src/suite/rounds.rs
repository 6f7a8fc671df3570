//! Divides one unbroken run into rounds, and turns its trips into figures.

use std::ops::Range;

use super::figure::{Figure, Layout, Section};
use crate::latency::{STAGES, Trip, TripTimes};

/// The whole time of some trips, and the time of each stage.
pub(super) struct StageFigures {
    pub(super) whole: Figure,
    stages: [Figure; STAGES.len()],
}

impl StageFigures {
    /// The stages' figures are called `NAME.STAGE`.
    pub(super) fn named(name: &str) -> Self {
        Self {
            whole: Figure::named(name),
            stages: STAGES.map(|stage| Figure::named(format!("{name}.{stage}"))),
        }
    }

    pub(super) fn add(&mut self, round: &TripTimes) {
        self.whole.add(&round.whole);
        self.stages.iter_mut().zip(&round.stages).for_each(|(figure, times)| figure.add(times));
    }

    /// Which timestamps the trips had: `hardware`, `software` or `none`.
    pub(super) fn timestamps(&self) -> &'static str {
        match &self.stages {
            [.., nic] if nic.count() > 0 => "hardware",
            [first, ..] if first.count() > 0 => "software",
            _ => "none",
        }
    }

    /// A warning if the benchmark's own lateness makes up much of the typical or of the slow times.
    pub(super) fn lateness_note(&self) -> Option<String> {
        let [wait, ..] = &self.stages;
        let is_late = [50.0, 99.0].into_iter().any(|percent| 2 * wait.ns(percent) > self.whole.ns(percent));
        is_late.then(|| {
            "The benchmark often sent late (see the stage wait). Either this host is busy, or the other side \
             fell far behind."
                .into()
        })
    }

    /// A table of the whole time and of the stages that were measured.
    pub(super) fn into_section(self, title: String) -> Section {
        let figures = std::iter::once(self.whole).chain(self.stages).filter(|figure| figure.count() > 0);
        Section { title, figures: figures.collect(), layout: Layout::Parts }
    }
}

/// Sorts a run's trips into rounds, by their place in the schedule.
pub(super) struct Rounds {
    recorded: Range<u64>,
    times: Vec<TripTimes>,
}

impl Rounds {
    /// Each round's histograms take about 1.6 MB, so there are at most this many.
    const MOST: u32 = 30;

    pub(super) fn new(recorded: Range<u64>, rounds: u32) -> Self {
        assert!(!recorded.is_empty() && rounds > 0);
        Self { recorded, times: (0..rounds.min(Self::MOST)).map(|_| TripTimes::default()).collect() }
    }

    pub(super) fn record(&mut self, trip: &Trip) {
        let Range { start, end } = self.recorded;
        let round = (trip.number - start) * self.times.len() as u64 / (end - start);
        self.times[round as usize].record(trip);
    }

    pub(super) fn figures(&self, name: &str) -> StageFigures {
        let mut figures = StageFigures::named(name);
        self.times.iter().for_each(|round| figures.add(round));
        figures
    }
}
