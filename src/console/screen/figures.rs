//! Message rates and latency percentiles.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Widget};

use super::{compact, pane};
use crate::console::metrics::QUANTILES;
use crate::console::state::ConsoleState;
use crate::terminal::printable;

fn duration(seconds: f64) -> String {
    match seconds * 1e6 {
        us if !us.is_finite() => "-".to_owned(),
        us if us < 100.0 => format!("{us:.1}µs"),
        us if us < 1_000.0 => format!("{us:.0}µs"),
        us => format!("{:.1}ms", us / 1_000.0),
    }
}

pub(super) fn draw_summary(state: &ConsoleState, area: Rect, buffer: &mut Buffer) {
    let (mut rates, mut latency) = (Line::default(), Line::default());
    match &state.figures {
        Ok(figures) => {
            for (name, rate) in &figures.rates {
                rates.extend([
                    format!("{name} ").dim(),
                    format!("{}/s  ", compact(rate.round() as u64)).into(),
                ]);
            }
            rates.extend(["resting ".dim(), format!("{}  ", compact(figures.live_orders as u64)).into()]);
            if let Some((_, values)) = figures.latencies.iter().find(|(stage, _)| stage == "order-to-ack") {
                latency.push_span("order to ack".dim());
                for ((name, _), value) in QUANTILES.iter().zip(values) {
                    latency.extend([format!("  {name} ").dim(), duration(*value).into()]);
                }
            }
        }
        Err(why) => latency.push_span(why.as_str().dim()),
    }
    let gaps = state.market.health.iter().flatten().map(|(_, counters)| counters.gaps).sum();
    rates.extend(["gaps ".dim(), compact(gaps).into()]);
    Paragraph::new(vec![rates, latency]).render(area, buffer);
}

/// Every stage's percentiles.
pub(super) fn draw_stages(state: &ConsoleState, area: Rect, buffer: &mut Buffer) {
    let row = |stage: &str, cells: [String; QUANTILES.len()]| {
        Line::from(format!("{:14}{}", printable(stage), cells.map(|cell| format!("{cell:>9}")).concat()))
    };
    let mut lines = vec![row("", QUANTILES.map(|(name, _)| name.to_owned())).dim()];
    let stages = state.figures.iter().flat_map(|figures| &figures.latencies);
    lines.extend(stages.map(|(stage, values)| row(stage, values.map(duration))));
    let title = "Latency in the last 10 to 20 seconds (Esc goes back)";
    Paragraph::new(lines).render(pane(title, area, buffer), buffer);
}
