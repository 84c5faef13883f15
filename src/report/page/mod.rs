//! Pictures of a run: the live page, its metrics, the report in a file, and a plan's grid.
//!
//! All are drawn from a [`Digest`] of the JSON lines, so a page and the report of its log agree.

mod chart;
mod digest;
mod facts;
pub(crate) mod grid;
mod history;
mod html;
mod live;
mod map;
mod metrics;
mod saved;
mod signals;
mod spectrum;

use digest::Digest;
pub(crate) use live::{LivePage, Run};
pub(crate) use saved::SavedPage;

/// The sections that need no samples.
fn of_lines(digest: &Digest, profiles: &[crate::rx::Probed]) -> String {
    let mut sections =
        [map::section(digest), facts::cells(digest), signals::section(digest, profiles)];
    if digest.tracks.keys().all(|key| key.kind() != "position") {
        // With no fix, the map is the least of them.
        sections.rotate_left(1);
    }
    sections.concat() + &facts::stability(digest) + &facts::settings(digest)
}
