//! Seeded trials, spread over threads.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use sha2::{Digest, Sha256};

pub(super) type Random = Xoshiro256PlusPlus;

/// How a study is run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) seed: u64,
    /// Of an ordinary row. Others take a fixed multiple or share.
    pub(crate) trials: usize,
    pub(crate) threads: usize,
}

/// The trials of one row.
#[derive(Clone, Copy)]
pub(super) struct Trials<'a> {
    settings: Settings,
    row: &'a str,
}

impl<'a> Trials<'a> {
    pub(super) fn new(settings: Settings, row: &'a str) -> Self {
        Self { settings, row }
    }

    /// More trials for a rare event, or fewer for a costly one.
    #[must_use]
    pub(super) fn times(mut self, factor: f64) -> Self {
        self.settings.trials = (self.settings.trials as f64 * factor).ceil() as usize;
        self
    }

    /// The outcome of each trial.
    pub(super) fn each<T: Send>(&self, trial: impl Fn(&mut Random) -> T + Sync) -> Vec<T> {
        self.in_runs(1, |_, random| vec![trial(random)])
    }

    /// The outcomes of trials that share their equipment. `run` is told how many to make: `length`,
    /// or fewer in the last run.
    pub(super) fn in_runs<T: Send>(
        &self,
        length: usize,
        run: impl Fn(usize, &mut Random) -> Vec<T> + Sync,
    ) -> Vec<T> {
        let Settings { trials, threads, .. } = self.settings;
        let (runs, next) = (trials.div_ceil(length), AtomicUsize::new(0));
        let work = || -> Vec<_> {
            std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
                .take_while(|&index| index < runs)
                .map(|index| {
                    (index, run(length.min(trials - index * length), &mut self.random(index)))
                })
                .collect()
        };
        let mut done = thread::scope(|scope| {
            // A thread that cannot start leaves its share to the others.
            let workers: Vec<_> = (1..threads.min(runs))
                .filter_map(|_| thread::Builder::new().spawn_scoped(scope, work).ok())
                .collect();
            let mut done = work();
            for worker in workers {
                done.extend(worker.join().unwrap_or_else(|panic| resume_unwind(panic)));
            }
            done
        });
        done.sort_unstable_by_key(|&(index, _)| index);
        done.into_iter().flat_map(|(_, outcomes)| outcomes).collect()
    }

    fn random(&self, run: usize) -> Random {
        let key = format!("{} {run} {}", self.settings.seed, self.row);
        Random::from_seed(Sha256::digest(key).into())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    fn draws(seed: u64, threads: usize, row: &str) -> Vec<u64> {
        Trials::new(Settings { seed, trials: 103, threads }, row)
            .in_runs(10, |count, random| (0..count).map(|_| random.random()).collect())
    }

    #[test]
    fn draws_depend_on_seed_and_row_but_not_on_threads() {
        let mut first = draws(1, 1, "a");
        assert_eq!(first, draws(1, 5, "a"));
        first.extend(draws(2, 1, "a").into_iter().chain(draws(1, 1, "b")));
        first.sort_unstable();
        first.dedup();
        assert_eq!(first.len(), 3 * 103);
    }
}
