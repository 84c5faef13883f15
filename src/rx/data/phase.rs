//! Undoing phase noise from what the PT-RS show.
//!
//! Phase noise convolves a symbol's subcarriers with its own spectrum. A short filter across them
//! undoes the part of that near the carrier. With DFT-s-OFDM it is undone after the inverse DFT.

use std::f64::consts::TAU;

use arrayvec::ArrayVec;
use num_complex::{Complex32, Complex64};

use crate::data::ptrs::{MAX_ICI_ORDER, Ptrs, head_len};
use crate::data::{Composer, Role};
use crate::dsp::hermitian::Cholesky;
use crate::dsp::mix::{Tone, mix_in_place, to_f32};
use crate::dsp::vector::inner_product;
use crate::plan::{Reception, Tracking};

/// Zeros on either side of a symbol, for the filter to reach into.
pub(super) const PADDING: usize = MAX_ICI_ORDER / 2;

/// From the lowest neighbour to the highest.
pub(super) type Taps = ArrayVec<Complex32, MAX_ICI_ORDER>;

pub(super) struct PhaseTracker {
    reception: Reception,
    /// For each tap, what it sees at each PT-RS.
    columns: Vec<Vec<Complex32>>,
    targets: Vec<Complex32>,
    /// What symbols without PT-RS are turned by: the correction of the last that had some.
    held: Complex32,
}

impl PhaseTracker {
    pub(super) fn new(reception: Reception, ptrs_len: usize) -> Self {
        let targets = vec![Complex32::ZERO; ptrs_len];
        Self {
            reception,
            columns: vec![targets.clone(); reception.ici_order],
            targets,
            held: Complex32::ONE,
        }
    }

    /// At a DM-RS, where the channel estimate has the phase.
    pub(super) fn restart(&mut self) {
        self.held = Complex32::ONE;
    }

    pub(super) fn held(&self) -> Taps {
        [self.held].into_iter().collect()
    }

    /// The filter for a CP-OFDM symbol, whose `padded` subcarriers have the amplitudes `gains`.
    pub(super) fn filter(
        &mut self,
        composer: &Composer,
        padded: &[Complex32],
        gains: &[f32],
    ) -> Taps {
        let taps = match (self.reception.tracking, composer.burst.ptrs) {
            (Tracking::None, _) => None,
            (Tracking::Correlation, Ptrs::Block { base, .. }) => {
                Some(self.by_correlation(composer, base, padded, gains))
            }
            _ => self.by_least_squares(composer, padded, gains),
        };
        // The inverse of a pure phase has no gain, whereas least squares shrinks in noise.
        let norm = taps.iter().flatten().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        let Some(taps) = taps.filter(|_| norm.is_normal()) else { return self.held() };
        let taps = Taps::from_iter(
            taps.into_iter().take(self.columns.len()).map(|tap| to_f32(tap / norm)),
        );
        self.held = Complex32::cis(taps[taps.len() / 2].arg());
        taps
    }

    fn by_least_squares(
        &mut self,
        composer: &Composer,
        padded: &[Complex32],
        gains: &[f32],
    ) -> Option<[Complex64; MAX_ICI_ORDER]> {
        let (order, places) = (self.columns.len(), &composer.ptrs_places);
        for (tap, column) in self.columns.iter_mut().enumerate() {
            let shifted = &padded[PADDING + tap - order / 2..];
            column.iter_mut().zip(places).for_each(|(value, &place)| *value = shifted[place]);
        }
        for ((target, sent), &place) in self.targets.iter_mut().zip(&composer.ptrs).zip(places) {
            *target = sent * gains[place];
        }
        let product = |row: usize, column: usize| {
            inner_product(&self.columns[column], &self.columns[row])
                * if row == column { 1.000_001 } else { 1.0 }
        };
        Some(
            Cholesky::new(order, product)?
                .solve(|row| inner_product(&self.targets, &self.columns[row])),
        )
    }

    /// The paper's equation 3: shifts of the base are orthogonal, so no inverse is needed.
    fn by_correlation(
        &mut self,
        composer: &Composer,
        base: usize,
        padded: &[Complex32],
        gains: &[f32],
    ) -> [Complex64; MAX_ICI_ORDER] {
        let (order, head) = (self.columns.len(), head_len(composer.ptrs.len(), base));
        let equalised = &mut self.targets[..base];
        for (value, &place) in equalised.iter_mut().zip(&composer.ptrs_places[head..]) {
            *value = padded[PADDING + place] / gains[place];
        }
        std::array::from_fn(|tap| match tap < order {
            true => inner_product(equalised, &composer.ptrs[head + order / 2 - tap..]).conj(),
            false => Complex64::ZERO,
        })
    }

    /// Turns the samples of a DFT-s-OFDM symbol back along straight lines between its groups.
    pub(super) fn follow_groups(
        &mut self,
        composer: &Composer,
        role: Role,
        samples: &mut [Complex32],
    ) {
        let (Tracking::CommonPhase, Ptrs::Groups { count, size, .. }) =
            (self.reception.tracking, composer.burst.ptrs)
        else {
            return;
        };
        if role != Role::DataWithPtrs {
            return mix_in_place(Tone::new(f64::from(self.held.arg()) / TAU, 0.0), samples);
        }
        let groups = composer.ptrs_places.chunks(size).zip(composer.ptrs.chunks(size));
        let seen = groups
            .take(count - usize::from(self.reception.drops_tail_group))
            .map(|(places, sent)| (places[size / 2], inner_product(sent, &samples[places[0]..])));
        let seen = ArrayVec::<_, 16>::from_iter(seen);
        let [(first, first_turn), (last, last_turn)] = [seen[0], seen[seen.len() - 1]];
        mix_in_place(Tone::new(first_turn.arg() / TAU, 0.0), &mut samples[..first]);
        mix_in_place(Tone::new(last_turn.arg() / TAU, 0.0), &mut samples[last..]);
        for &[(from, early), (to, late)] in seen.array_windows() {
            let slope = (late * early.conj()).arg() / TAU / (to - from) as f64;
            // A group's middle lies half a sample before the place that stands for it.
            mix_in_place(Tone::new(early.arg() / TAU, slope).after(0.5), &mut samples[from..to]);
        }
        self.held = Complex32::cis(last_turn.arg() as f32);
    }
}
