//! Self-contained HTML pages with tables and SVG charts. Every piece of text is escaped.
//!
//! ```
//! use buttonwood_analysis::chart::{Axis, Page, Series};
//!
//! let mut page = Page::new("Fill rates");
//! let series = [Series { name: "price-time".into(), values: vec![57.1, 0.0] }];
//! page.bars("By participant", &["book", "broker"], Axis::linear("percent"), &series);
//! assert!(page.to_string().contains("<svg"));
//! ```

use std::fmt::{self, Display, Write};

use crate::stats::Estimate;
use crate::table::Table;

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 340.0;
const LEFT: f64 = 76.0;
const RIGHT: f64 = WIDTH - 40.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = HEIGHT - 48.0;

/// Colours that stay distinct under the common kinds of colour blindness, on light and dark alike.
const COLOURS: [&str; 8] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#888888", "#a6761d"];

const STYLE: &str = "\
:root{color-scheme:light dark}\
body{font:15px/1.5 system-ui,sans-serif;max-width:820px;margin:2em auto;padding:0 1em}\
table{border-collapse:collapse;display:block;overflow-x:auto;font-size:13px;font-variant-numeric:tabular-nums}\
th,td{padding:.25em .6em;border-bottom:1px solid #8884;text-align:right;white-space:nowrap}\
th{white-space:normal;vertical-align:bottom}\
th:first-child,td:first-child{text-align:left}\
figure{margin:1.5em 0}figcaption{font-weight:600}\
svg{width:100%;height:auto}svg text{fill:currentColor;font-size:12px}svg line{stroke:#8884}\
svg path{stroke:currentColor;fill:none}polyline{fill:none;stroke-width:2;stroke-linejoin:round}\
.key{display:inline-block;margin-right:1.2em;font-size:13px}\
.key i{display:inline-block;width:.8em;height:.8em;margin-right:.4em}";

/// Shows text as itself in HTML.
struct Text<'a>(&'a str);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' | '<' | '>' | '"' | '\'' => write!(out, "&#{};", u32::from(character)),
            _ => out.write_char(character),
        })
    }
}

/// How an axis spaces and labels its values.
#[derive(Clone, Copy)]
pub struct Axis<'a> {
    /// The text beside the axis.
    pub title: &'a str,
    /// Whether the axis is logarithmic, which leaves out values that are not positive. A linear axis includes zero.
    pub log: bool,
    /// Gives the label of a tick.
    pub label: fn(f64) -> String,
}

impl<'a> Axis<'a> {
    /// A linear axis with plain numbers for labels.
    pub fn linear(title: &'a str) -> Self {
        Axis { title, log: false, label: |value| ((value * 1e6).round() / 1e6).to_string() }
    }

    fn shows(&self, value: f64) -> bool {
        value.is_finite() && (!self.log || value > 0.0)
    }
}

/// A named line of points, or a named set of bars with one value for each group.
pub struct Series<T> {
    /// Its name in the legend.
    pub name: String,
    /// Its points, or the heights of its bars.
    pub values: Vec<T>,
}

/// An axis fitted to its values: round ticks, of which the first and last are its ends.
struct Scale {
    log: bool,
    ticks: Vec<f64>,
    pixels: (f64, f64),
}

impl Scale {
    fn fit(axis: Axis<'_>, values: impl Iterator<Item = f64>, pixels: (f64, f64)) -> Self {
        let values = values.filter(|&value| axis.shows(value));
        let bounds = values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = bounds.unwrap_or((1.0, 1.0));
        let ticks = if axis.log { decades(low, high) } else { steps(low.min(0.0), high.max(0.0)) };
        Self { log: axis.log, ticks, pixels }
    }

    fn place(&self, value: f64) -> f64 {
        let warp = |value: f64| if self.log { value.log10() } else { value };
        let (low, high) = (warp(self.ticks[0]), warp(self.ticks[self.ticks.len() - 1]));
        self.pixels.0 + (warp(value) - low) / (high - low) * (self.pixels.1 - self.pixels.0)
    }
}

fn decades(low: f64, high: f64) -> Vec<f64> {
    let first = low.log10().floor() as i32;
    (first..=(high.log10().ceil() as i32).max(first + 1)).map(|power| 10f64.powi(power)).collect()
}

/// About five steps of 1, 2 or 5 times a power of ten.
fn steps(low: f64, high: f64) -> Vec<f64> {
    let high = if high > low { high } else { low + 1.0 };
    let rough = (high - low) / 6.0;
    let power = 10f64.powf(rough.log10().floor());
    let step = power * [1.0, 2.0, 5.0].into_iter().find(|times| times * power >= rough).unwrap_or(10.0);
    ((low / step).floor() as i64..=(high / step).ceil() as i64).map(|count| count as f64 * step).collect()
}

fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

/// A page under construction. [`Display`] gives the whole document.
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// An empty page.
    pub fn new(title: &str) -> Self {
        Self { title: title.to_owned(), body: String::new() }
    }

    fn push(&mut self, html: fmt::Arguments<'_>) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.body, "{html}");
    }

    /// Adds a section's heading.
    pub fn heading(&mut self, text: &str) {
        self.push(format_args!("<h2>{}</h2>", Text(text)));
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) {
        self.push(format_args!("<p>{}</p>", Text(text)));
    }

    /// Adds a table whose first row is its header.
    pub fn table(&mut self, rows: &[Vec<String>]) {
        self.push(format_args!("<table>"));
        for (index, row) in rows.iter().enumerate() {
            let tag = if index == 0 { "th" } else { "td" };
            let cells: String = row.iter().map(|cell| format!("<{tag}>{}</{tag}>", Text(cell))).collect();
            self.push(format_args!("<tr>{cells}</tr>"));
        }
        self.push(format_args!("</table>"));
    }

    /// Adds `table` without its title.
    pub fn data(&mut self, table: &Table) {
        let columns = table.heading().columns.iter();
        let mut rows = vec![columns.map(|name| name.replace("_pct", " %").replace('_', " ")).collect()];
        rows.extend(table.rows().iter().map(|row| row.iter().map(ToString::to_string).collect()));
        self.table(&rows);
    }

    /// Adds a chart with a line for each series of `(x, y)` points.
    pub fn lines(&mut self, caption: &str, x: Axis<'_>, y: Axis<'_>, series: &[Series<(f64, f64)>]) {
        let points = || series.iter().flat_map(|series| &series.values);
        let across = Scale::fit(x, points().map(|point| point.0), (LEFT, RIGHT));
        let up = self.open_figure(caption, y, points().map(|point| point.1));
        for &tick in &across.ticks {
            let at = across.place(tick);
            self.push(format_args!(r#"<line x1="{at:.1}" x2="{at:.1}" y1="{TOP}" y2="{BOTTOM}"/>"#));
            self.label(at, BOTTOM + 18.0, "middle", &(x.label)(tick));
        }
        self.label((LEFT + RIGHT) / 2.0, HEIGHT - 8.0, "middle", x.title);
        for (index, series) in series.iter().enumerate() {
            let shown = series.values.iter().filter(|point| x.shows(point.0) && y.shows(point.1));
            let path: String =
                shown.map(|&(x, y)| format!("{:.1},{:.1} ", across.place(x), up.place(y))).collect();
            let (colour, name) = (colour(index), Text(&series.name));
            self.push(format_args!(
                r#"<polyline stroke="{colour}" points="{path}"><title>{name}</title></polyline>"#
            ));
        }
        self.close_figure(series);
    }

    /// Adds a chart with a cluster of bars for each group, and in it one bar from each series. The values are
    /// numbers, or [`Estimate`]s, whose intervals are drawn too. A value that is NaN has no bar.
    pub fn bars<T>(&mut self, caption: &str, groups: &[&str], y: Axis<'_>, series: &[Series<T>])
    where
        T: Copy + Into<Estimate>,
    {
        let estimates = series.iter().flat_map(|series| &series.values).map(|&value| value.into());
        let up = self.open_figure(caption, y, estimates.flat_map(|one| [one.mean, one.low, one.high]));
        let base = if y.log { BOTTOM } else { up.place(0.0) };
        let span = (RIGHT - LEFT) / groups.len() as f64;
        let width = (0.8 * span / series.len() as f64).min(72.0);
        for (group, name) in groups.iter().enumerate() {
            let middle = LEFT + span * (group as f64 + 0.5);
            self.label(middle, BOTTOM + 18.0, "middle", name);
            for (index, one) in series.iter().enumerate() {
                let estimate = one.values.get(group).map(|&value| value.into());
                let Some(Estimate { mean: value, low, high }) = estimate.filter(|one| y.shows(one.mean))
                else {
                    continue;
                };
                let left = middle + width * (index as f64 - series.len() as f64 / 2.0);
                let top = up.place(value).min(base);
                let height = (up.place(value) - base).abs();
                let colour = colour(index);
                let tip = format!("{}: {}", one.name, (y.label)(value));
                let shape = format!(r#"x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}""#);
                self.push(format_args!(
                    r#"<rect {shape} fill="{colour}"><title>{}</title></rect>"#,
                    Text(&tip)
                ));
                if y.shows(low) && y.shows(high) {
                    self.error_bar(left + width / 2.0, up.place(low), up.place(high));
                }
            }
        }
        self.close_figure(series);
    }

    fn error_bar(&mut self, x: f64, low: f64, high: f64) {
        let left = x - 4.0;
        self.push(format_args!(r#"<path d="M{left:.1} {low:.1}h8m-4 0V{high:.1}m-4 0h8"/>"#));
    }

    fn label(&mut self, x: f64, y: f64, anchor: &str, text: &str) {
        self.push(format_args!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#,
            Text(text)
        ));
    }

    /// Starts a chart, and draws its vertical axis.
    fn open_figure(&mut self, caption: &str, y: Axis<'_>, values: impl Iterator<Item = f64>) -> Scale {
        let caption = Text(caption);
        self.push(format_args!("<figure><figcaption>{caption}</figcaption>"));
        self.push(format_args!(r#"<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{caption}">"#));
        let up = Scale::fit(y, values, (BOTTOM, TOP));
        for &tick in &up.ticks {
            let at = up.place(tick);
            self.push(format_args!(r#"<line x1="{LEFT}" x2="{RIGHT}" y1="{at:.1}" y2="{at:.1}"/>"#));
            self.label(LEFT - 8.0, at + 4.0, "end", &(y.label)(tick));
        }
        self.push(format_args!(r#"<g transform="rotate(-90)">"#));
        self.label(-(TOP + BOTTOM) / 2.0, 12.0, "middle", y.title);
        self.push(format_args!("</g>"));
        up
    }

    fn close_figure<T>(&mut self, series: &[Series<T>]) {
        self.push(format_args!("</svg>"));
        for (index, series) in series.iter().enumerate() {
            let (colour, name) = (colour(index), Text(&series.name));
            self.push(format_args!(r#"<span class="key"><i style="background:{colour}"></i>{name}</span>"#));
        }
        self.push(format_args!("</figure>"));
    }
}

impl Display for Page {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (title, body) = (Text(&self.title), &self.body);
        writeln!(out, r#"<!doctype html><html lang="en"><head><meta charset="utf-8">"#)?;
        writeln!(out, r#"<meta name="viewport" content="width=device-width,initial-scale=1">"#)?;
        writeln!(out, "<title>{title}</title><style>{STYLE}</style></head>")?;
        writeln!(out, "<body><h1>{title}</h1>\n{body}</body></html>")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: Axis<'static> = Axis { title: "", log: false, label: |value| value.to_string() };

    #[test]
    fn text_stays_text_everywhere() {
        let evil = "\"><script>";
        let axis = Axis { title: evil, log: false, label: |_| "<script>".into() };
        let mut page = Page::new(evil);
        page.heading(evil);
        page.paragraph(evil);
        page.table(&[vec![evil.into()], vec![evil.into()]]);
        page.bars(evil, &[evil], axis, &[Series { name: evil.into(), values: vec![1.0] }]);
        page.lines(evil, axis, axis, &[Series { name: evil.into(), values: vec![(1.0, 1.0)] }]);
        let html = page.to_string();
        assert!(!html.contains("<script") && html.contains("&#34;&#62;&#60;script&#62;"));
    }

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        assert_eq!(steps(0.0, 93.0), [0.0, 20.0, 40.0, 60.0, 80.0, 100.0]);
        assert_eq!(steps(-3.0, 7.0), [-4.0, -2.0, 0.0, 2.0, 4.0, 6.0, 8.0]);
        assert_eq!(decades(30.0, 2000.0), [10.0, 100.0, 1000.0, 10_000.0]);
        assert_eq!(decades(10.0, 10.0), [10.0, 100.0]);
    }

    #[test]
    fn empty_and_unplottable_values_leave_a_valid_chart() {
        let mut page = Page::new("");
        let log = Axis { log: true, ..PLAIN };
        page.lines("", log, log, &[]);
        page.lines(
            "",
            log,
            PLAIN,
            &[Series { name: String::new(), values: vec![(0.0, 0.0), (1.0, f64::NAN)] }],
        );
        page.bars(
            "",
            &["a", "b"],
            PLAIN,
            &[Series { name: String::new(), values: vec![0.0, f64::INFINITY] }],
        );
        let html = page.to_string();
        assert!(!html.contains("NaN") && !html.contains("inf"));
        assert_eq!(html.matches("<rect").count(), 1);
    }
}
