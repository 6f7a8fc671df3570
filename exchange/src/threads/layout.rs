//! Which stages share a thread.

use std::ops::Range;

use crate::stage::StageId;

/// The stages of each thread.
pub(crate) type Layout = Vec<Vec<StageId>>;

/// Returns the default number of threads, which is half of `cores`, since clients, the kernel's network
/// stack and the journal's snapshots need the rest.
pub(super) fn default_threads(cores: usize) -> usize {
    (cores / 2).max(1)
}

/// Spreads the stages over at most `threads` threads.
///
/// Market data leaves the order path first, because its sends are the most expensive part. Then the gateway gets a
/// thread of its own, then the shards, the journal and the away feeds.
pub(super) fn spread(threads: usize, shards: u16, away: bool) -> Layout {
    let cores = |range: Range<usize>| range.map(|shard| StageId::Core(shard as u16)).collect::<Vec<_>>();
    let shards = usize::from(shards);
    let core_threads = threads.saturating_sub(2).clamp(1, shards);

    let mut layout = vec![vec![StageId::Gateway]];
    let mut place = |stages: Vec<StageId>, own_thread: bool| match layout.last_mut() {
        Some(last) if !own_thread => last.extend(stages),
        _ => layout.push(stages),
    };
    for thread in 0..core_threads {
        place(cores(thread * shards / core_threads..(thread + 1) * shards / core_threads), threads >= 3);
    }
    place(vec![StageId::Journal], threads >= shards + 3);
    place(vec![StageId::Publisher], threads >= 2);
    if away {
        place(vec![StageId::Away], threads >= shards + 4);
    }
    layout
}

/// Checks that a user's layout names each of `stages` exactly once.
pub(crate) fn check(layout: &Layout, stages: &[StageId]) -> Result<(), String> {
    if layout.iter().any(Vec::is_empty) {
        return Err("a thread in the layout has no stage".to_owned());
    }
    if let Some(stage) = layout.iter().flatten().find(|stage| !stages.contains(stage)) {
        return Err(format!("the layout names {stage}, which this exchange does not have"));
    }
    for stage in stages {
        match layout.iter().flatten().filter(|named| *named == stage).count() {
            0 => return Err(format!("the layout leaves out {stage}")),
            1 => {}
            _ => return Err(format!("the layout names {stage} more than once")),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelled(threads: usize, shards: u16, away: bool) -> String {
        let thread =
            |stages: Vec<StageId>| stages.iter().map(StageId::to_string).collect::<Vec<_>>().join(" ");
        spread(threads, shards, away).into_iter().map(thread).collect::<Vec<_>>().join(" | ")
    }

    #[test]
    fn stages_leave_the_first_thread_in_order_of_cost() {
        assert_eq!(spelled(1, 1, false), "gateway core-0 journal publisher");
        assert_eq!(spelled(2, 1, true), "gateway core-0 journal | publisher away");
        assert_eq!(spelled(3, 2, false), "gateway | core-0 core-1 journal | publisher");
        assert_eq!(spelled(4, 3, false), "gateway | core-0 | core-1 core-2 journal | publisher");
        assert_eq!(spelled(9, 1, true), "gateway | core-0 | journal | publisher | away");
    }

    #[test]
    fn every_spread_is_whole_and_uses_the_threads_that_it_can() {
        for (threads, shards, away) in
            (1..14).flat_map(|t| (1..8).flat_map(move |s| [(t, s, false), (t, s, true)]))
        {
            let (layout, stages) = (spread(threads, shards, away), StageId::all(shards, away));
            assert_eq!(check(&layout, &stages), Ok(()));
            assert_eq!(layout.len(), threads.min(stages.len()));
        }
    }
}
