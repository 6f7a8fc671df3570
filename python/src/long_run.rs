//! Runs long work without the GIL, with a progress line and a way out by Ctrl-C.

use std::time::{Duration, Instant};

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyBool;

/// The clock is read once in this many steps.
const STEPS_PER_LOOK: u32 = 1_024;
/// How often signals are handled and progress is reported.
const INTERVAL: Duration = Duration::from_millis(100);
/// A run that ends sooner than this shows no progress unless the caller asks for it.
const QUIET_START: Duration = Duration::from_secs(2);

/// Where progress goes.
enum Display {
    Nowhere,
    /// A line on standard error, once the run has lasted this long.
    Line(Duration),
    Callback(Py<PyAny>),
}

/// The work's link to the interpreter. The work calls [`Watch::step`] often, and stops when that fails.
pub(crate) struct Watch {
    display: Display,
    started: Instant,
    last_report: Instant,
    steps: u32,
    has_drawn: bool,
}

impl Watch {
    /// Counts one step of work. `done` gives the share of the work that is done, if that is known.
    #[inline]
    pub(crate) fn step(&mut self, done: impl FnOnce() -> Option<f64>) -> PyResult<()> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(STEPS_PER_LOOK) { self.look(done()) } else { Ok(()) }
    }

    /// Handles signals and reports progress, if it is time to.
    pub(crate) fn look(&mut self, done: Option<f64>) -> PyResult<()> {
        if self.last_report.elapsed() < INTERVAL {
            return Ok(());
        }
        self.last_report = Instant::now();
        Python::attach(|py| {
            py.check_signals()?;
            self.report(py, done)
        })
    }

    fn report(&mut self, py: Python, done: Option<f64>) -> PyResult<()> {
        let elapsed = self.started.elapsed();
        match &self.display {
            Display::Callback(callback) => callback.call1(py, (done,)).map(drop),
            Display::Line(after) if elapsed >= *after => {
                self.has_drawn = true;
                let share = done.map_or(String::new(), |done| format!("{:.0}% in ", 100.0 * done));
                write_to_stderr(py, &format!("\rbuttonwood: {share}{} s", elapsed.as_secs()))
            }
            _ => Ok(()),
        }
    }
}

fn write_to_stderr(py: Python, text: &str) -> PyResult<()> {
    let stderr = py.import("sys")?.getattr("stderr")?;
    if !stderr.is_none() {
        stderr.call_method1("write", (text,))?;
        stderr.call_method0("flush")?;
    }
    Ok(())
}

/// Whether a person is likely to be looking: standard error is a terminal, or this is a notebook.
fn is_interactive(py: Python) -> PyResult<bool> {
    let sys = py.import("sys")?;
    let is_terminal = sys.getattr("stderr")?.call_method0("isatty").and_then(|answer| answer.is_truthy());
    Ok(is_terminal.unwrap_or(false) || sys.getattr("modules")?.contains("ipykernel")?)
}

/// Runs `work` with the GIL released.
///
/// `progress` is `True`, `False`, a function that takes the share done, or `None` for a line that appears only in
/// a long interactive run.
pub(crate) fn long_run<T: Send>(
    py: Python,
    progress: Option<&Bound<PyAny>>,
    work: impl FnOnce(&mut Watch) -> PyResult<T> + Send,
) -> PyResult<T> {
    let display = match progress {
        None if is_interactive(py)? => Display::Line(QUIET_START),
        None => Display::Nowhere,
        Some(callback) if callback.is_callable() => Display::Callback(callback.clone().unbind()),
        Some(flag) => match flag.cast::<PyBool>() {
            Ok(flag) if flag.is_true() => Display::Line(Duration::ZERO),
            Ok(_) => Display::Nowhere,
            Err(_) => return Err(PyTypeError::new_err("progress is True, False, None or a function")),
        },
    };
    let started = Instant::now();
    let mut watch = Watch { display, started, last_report: started, steps: 0, has_drawn: false };
    let result = py.detach(|| work(&mut watch));
    if result.is_ok() {
        watch.report(py, Some(1.0))?;
    }
    if watch.has_drawn {
        write_to_stderr(py, "\n")?;
    }
    result
}
