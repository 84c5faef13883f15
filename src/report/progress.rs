//! A progress bar on standard error, if that is a terminal and the job turns out to be long.

use std::io::{IsTerminal, stdout};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const QUIET_START: Duration = Duration::from_millis(500);

pub(super) struct Progress(ProgressBar);

impl Progress {
    pub(super) fn new(total_samples: Option<i64>) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left");
        let bar = match (total_samples, style) {
            (Some(total), Ok(style)) => ProgressBar::new(total.unsigned_abs()).with_style(style),
            _ => ProgressBar::hidden(),
        };
        Self(bar.with_finish(ProgressFinish::AndClear))
    }

    pub(super) fn show(&self, samples: i64) {
        if self.0.elapsed() > QUIET_START {
            self.0.set_position(samples.unsigned_abs());
        }
    }

    /// Takes the bar off the screen while `print` writes to the same terminal.
    pub(super) fn beside<T>(&self, print: impl FnOnce() -> T) -> T {
        let shared = self.0.position() > 0 && !self.0.is_hidden() && stdout().is_terminal();
        if shared { self.0.suspend(print) } else { print() }
    }
}
