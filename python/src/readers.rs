//! Recorded files and journals as tables.

use std::path::PathBuf;

use buttonwood_analysis::table::{Cell, ColumnType};
use buttonwood_core::{Order, OrderId, Qty, Record, Time};
use buttonwood_feed::recorded::{Entry as FlowEntry, Flow, NoticeKind, Request};
use buttonwood_feed::text::Progress;
use buttonwood_journal::{Entry, Folder, Reader};
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;

use crate::convert::{self, value_error};
use crate::events::EventTable;
use crate::long_run::long_run;
use crate::table::{Table, TableBuilder};

/// The share of a file that has been read, if its length is known.
pub(crate) fn share_read(progress: &Progress) -> Option<f64> {
    progress.total_bytes().map(|total| progress.read_bytes() as f64 / total.max(1) as f64)
}

/// Raises what a reader has to say about its file as Python warnings.
pub(crate) fn warn(py: Python, warnings: Vec<String>) -> PyResult<()> {
    let category = py.get_type::<PyUserWarning>();
    warnings
        .into_iter()
        .try_for_each(|text| py.import("warnings")?.call_method1("warn", (text, &category)).map(drop))
}

/// Reads recorded order flow in any format that `buttonwood replay` reads, with a row for each message.
///
/// `symbol` names the symbol of a file that names none. A bad line raises `ValueError` with its place.
#[pyfunction]
#[pyo3(signature = (path, *, symbol = None, progress = None))]
pub(crate) fn read_flow(
    py: Python,
    path: PathBuf,
    symbol: Option<&str>,
    progress: Option<&Bound<PyAny>>,
) -> PyResult<Table> {
    convert::check_readable(&path)?;
    let mut flow = Flow::open(&path, symbol.map(convert::ticker).transpose()?).map_err(value_error)?;
    let mut table = TableBuilder::new([
        ("time", ColumnType::Time),
        ("symbol", ColumnType::Text),
        ("message", ColumnType::Text),
        ("order", ColumnType::Integer),
        ("side", ColumnType::Text),
        ("qty", ColumnType::Integer),
        ("price", ColumnType::Price),
        ("new_order", ColumnType::Integer),
    ]);
    long_run(py, progress, |watch| {
        while let Some(entry) = flow.next_entry().map_err(value_error)? {
            let (time, symbol, cells) = match entry {
                FlowEntry::Step(step) => (step.time, step.symbol, request_cells(step.request)),
                FlowEntry::Notice(notice) => (notice.time, notice.symbol, notice_cells(notice.kind)),
                _ => continue,
            };
            if let Some(cells) = cells {
                let ticker = flow.tickers().get(usize::from(symbol.0)).map(|ticker| ticker.as_str());
                table.push(&[time.into(), ticker.into()].into_iter().chain(cells).collect::<Vec<Cell>>());
            }
            watch.step(|| share_read(flow.progress()))?;
        }
        Ok(())
    })?;
    warn(py, flow.warnings())?;
    Ok(table.finish())
}

/// The cells from `message` to `new_order`.
type Cells = [Cell; 6];

fn request_cells(request: Request) -> Option<Cells> {
    let with_terms = |message: &str, id: OrderId, terms: Order, new: Option<OrderId>| {
        [
            message.into(),
            id.0.into(),
            Cell::text(terms.side),
            terms.qty.into(),
            terms.limit.into(),
            new.map(|id| id.0).into(),
        ]
    };
    let without = |message: &str, id: OrderId, qty: Option<Qty>| {
        [message.into(), id.0.into(), Cell::Empty, qty.into(), Cell::Empty, Cell::Empty]
    };
    Some(match request {
        Request::List(_) => return None,
        Request::Enter(order) => with_terms("add", order.id, order, None),
        Request::Execute { mut taker, maker } => {
            taker.side = taker.side.opposite();
            with_terms("execute", maker, taker, None)
        }
        Request::Replace { order, with, .. } => with_terms("replace", order, with, Some(with.id)),
        Request::Reduce { order, by, .. } => without("reduce", order, Some(by)),
        Request::Cancel(order) => without("cancel", order, None),
    })
}

fn notice_cells(notice: NoticeKind) -> Option<Cells> {
    let cells =
        |message: &str, side, qty, price| [message.into(), Cell::Empty, side, qty, price, Cell::Empty];
    Some(match notice {
        NoticeKind::HiddenExecution { qty, price, side } => {
            cells("hidden-execution", side.map_or(Cell::Empty, Cell::text), qty.into(), price.into())
        }
        NoticeKind::Cross { qty, price } => cells("cross", Cell::Empty, qty.into(), price.into()),
        NoticeKind::Halt => cells("halt", Cell::Empty, Cell::Empty, Cell::Empty),
        NoticeKind::Resume => cells("resume", Cell::Empty, Cell::Empty, Cell::Empty),
        _ => return None,
    })
}

/// Reads the events of an exchange's journal, of the given kinds or of all. The exchange may be running.
#[pyfunction]
#[pyo3(signature = (path, kinds = None, *, progress = None))]
pub(crate) fn read_journal(
    py: Python,
    path: PathBuf,
    kinds: Option<Vec<String>>,
    progress: Option<&Bound<PyAny>>,
) -> PyResult<Table> {
    convert::check_readable(&path)?;
    let folder = Folder::read_only(&path).map_err(value_error)?;
    if Reader::segments(&folder).map_err(value_error)?.is_empty() {
        return Err(value_error(format!("{} holds no journal", path.display())));
    }
    let mut table = EventTable::new(kinds, None)?;
    long_run(py, progress, |watch| {
        let mut reader = Reader::open(folder).map_err(value_error)?;
        let mut now = Time::default();
        while let Some(entry) = reader.next_entry().map_err(value_error)? {
            let Entry::Batch { records, .. } = entry else { continue };
            for record in records {
                match record {
                    Record::Command { time, .. } => now = *time,
                    Record::Event(event) => table.push(now, event),
                    _ => {}
                }
            }
            watch.step(|| None)?;
        }
        Ok(())
    })?;
    Ok(table.finish())
}
