//! Naming the cells behind a peak of the PSS, and cancelling them.

use std::array;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::crs::Proof;
use super::pss::{Peak, SYMBOL_SAMPLES};
use super::reader::Reader;
use super::{FRAME_S, NARROW_RATE, NEAR_HZ, Sighting, crs};
use crate::dsp::mix::phasor;
use crate::dsp::ofdm::{Placement, Synthesiser};
use crate::dsp::vector::{add_scaled, energy};
use crate::lte::{self, Cell, Duplex, SPACING_HZ, sync};
use crate::nr::tc_to_seconds;

type Values = [Complex32; sync::LEN];

/// A channel is estimated from this many elements on either side.
const SMOOTHING: usize = 4;
/// Noise passes this with one in three peaks, and the CRS then refutes it.
const LEAST_SCORE: f32 = 8.5;
const TRIED_NAMES: usize = 2;

/// By PCI and half frame.
static SEQUENCES: LazyLock<Vec<[[f32; sync::LEN]; 2]>> = LazyLock::new(|| {
    (0..lte::PCI_COUNT).map(|pci| [false, true].map(|half| sync::sss(pci, half))).collect()
});

/// Adds the cells that have `peak` for their PSS to `found`, and says whether there were any.
pub(super) fn name_cells(
    reader: &mut Reader,
    narrow: &mut [Vec<Complex32>],
    peak: Peak,
    found: &mut Vec<Sighting>,
) -> bool {
    let known = found.len();
    // Cells of one sector that arrive together share the PSS, so that goes last.
    while let Some(sighting) =
        guesses(reader, narrow, peak, found).into_iter().find_map(|guesses| {
            let proofs = guesses.into_iter().filter_map(|guess| crs::prove(reader, narrow, guess));
            let best = proofs.max_by(|a, b| a.share.total_cmp(&b.share))?;
            Some(without_alias(reader, narrow, best).sighting)
        })
    {
        cancel(reader, narrow, sighting, 1, |half| {
            SEQUENCES[usize::from(sighting.cell.pci)][half].map(Complex32::from)
        });
        found.push(sighting);
    }
    if let Some(&sighting) = found.get(known) {
        cancel(reader, narrow, sighting, 0, |_| sync::pss(peak.sector));
    }
    found.len() > known
}

/// A CRS comes every slot, so it passes at frequencies that are whole turns a slot off, if less well.
fn without_alias(reader: &mut Reader, narrow: &[Vec<Complex32>], proof: Proof) -> Proof {
    let moved = |turns: f64| Sighting {
        cfo_hz: proof.sighting.cfo_hz + turns / crs::SLOT_S,
        ..proof.sighting
    };
    let others =
        [-3.0, -2.0, -1.0, 1.0, 2.0, 3.0].map(|turns| crs::prove(reader, narrow, moved(turns)));
    others
        .into_iter()
        .flatten()
        .fold(proof, |best, other| if other.share > best.share { other } else { best })
}

/// When the bodies of the PSS and of the SSS start, after their half frame.
fn bodies_s(cell: Cell) -> [f64; 2] {
    sync::places(cell).map(|(subframe, symbol)| {
        tc_to_seconds(cell.numerology().symbol_in_slot(subframe, symbol).body_start_tc())
    })
}

fn read(reader: &mut Reader, samples: &[Complex32], body_s: f64, cfo_hz: f64) -> Values {
    let value_of = reader.read(samples, body_s, cfo_hz);
    array::from_fn(|element| value_of(sync::subcarrier(element)))
}

fn channel(received: &Values, sent: &Values) -> Values {
    array::from_fn(|element| {
        let near = element.saturating_sub(SMOOTHING)..(element + SMOOTHING + 1).min(sync::LEN);
        near.clone().map(|it| received[it] * sent[it].conj()).sum::<Complex32>() / near.len() as f32
    })
}

/// The likeliest cells that are not among `found`, each at every frequency that it may have.
fn guesses(
    reader: &mut Reader,
    narrow: &[Vec<Complex32>],
    peak: Peak,
    found: &[Sighting],
) -> Vec<Vec<Sighting>> {
    let (duration_s, pss) = (reader.duration_s(&narrow[0]), sync::pss(peak.sector));
    let kinds = [Duplex::Fdd, Duplex::Tdd].into_iter().flat_map(|duplex| {
        [false, true].map(|has_extended_cp| Cell { pci: 0, duplex, has_extended_cp })
    });
    let mut scored = Vec::new();
    for kind in kinds {
        let [pss_s, sss_s] = bodies_s(kind);
        // For even and odd half frames: the SSS, times the conjugate of the channel of the PSS.
        let mut sums = [[Complex32::ZERO; sync::LEN]; 2];
        for half in 0..(duration_s / FRAME_S * 2.0).ceil() as usize {
            for samples in narrow {
                let body_s = peak.body_s + half as f64 * FRAME_S / 2.0;
                let [first, second] = [body_s, body_s - pss_s + sss_s]
                    .map(|at_s| read(reader, samples, at_s, peak.cfo_hz));
                let weight = (energy(&first) + energy(&second) + 1e-30).recip() as f32;
                for ((sum, value), gain) in
                    sums[half % 2].iter_mut().zip(second).zip(channel(&first, &pss))
                {
                    *sum += value * gain.conj() * weight;
                }
            }
        }
        let total = energy(sums.as_flattened()) as f32;
        for pci in (0..sync::GROUPS).map(|group| 3 * group + peak.sector) {
            for starts_late in [0, 1] {
                let sent = (0..2).flat_map(|half| SEQUENCES[usize::from(pci)][half ^ starts_late]);
                let sum: Complex32 =
                    sums.as_flattened().iter().zip(sent).map(|(sum, sign)| sum * sign).sum();
                if sum.norm_sqr() > LEAST_SCORE * total && found.iter().all(|it| it.cell.pci != pci)
                {
                    let frame_s = peak.body_s - pss_s - starts_late as f64 * FRAME_S / 2.0;
                    scored.push((sum / total.sqrt(), Cell { pci, ..kind }, frame_s));
                }
            }
        }
    }
    scored.sort_by(|a, b| b.0.norm_sqr().total_cmp(&a.0.norm_sqr()));
    let at_each_frequency = |(sum, cell, frame_s): (Complex32, Cell, f64)| {
        // The turn from SSS to PSS gives the frequency, but for whole turns.
        let [pss_s, sss_s] = bodies_s(cell);
        let by_turn = [-1.0, 0.0, 1.0]
            .map(|turns| peak.cfo_hz + (turns - f64::from(sum.arg()) / TAU) / (pss_s - sss_s));
        let cfos_hz = by_turn.into_iter().chain(found.last().map(|it| it.cfo_hz));
        let frame_s = frame_s + ((duration_s / 2.0 - frame_s) / FRAME_S).round() * FRAME_S;
        cfos_hz
            .filter(|hz| (hz - peak.cfo_hz).abs() < 1.5 * NEAR_HZ)
            .map(|cfo_hz| Sighting { cell, frame_s, cfo_hz })
            .collect()
    };
    scored.into_iter().take(TRIED_NAMES).map(at_each_frequency).collect()
}

/// Takes every PSS (`signal` 0) or SSS (1) of a cell out of the samples.
fn cancel(
    reader: &mut Reader,
    narrow: &mut [Vec<Complex32>],
    sighting: Sighting,
    signal: usize,
    sent_in_half: impl Fn(usize) -> Values,
) {
    let Sighting { cell, frame_s, cfo_hz } = sighting;
    let (rate_hz, lowest) = (NARROW_RATE.hz(), sync::subcarrier(0));
    let cp_samples = tc_to_seconds(cell.numerology().short_cp_tc()) * rate_hz;
    let mut waveform = vec![Complex32::ZERO; SYMBOL_SAMPLES + cp_samples.round() as usize];
    let mut synthesiser = Synthesiser::new(NARROW_RATE, SPACING_HZ, sync::LEN + 1, waveform.len());
    let first_s = frame_s.rem_euclid(FRAME_S) - FRAME_S + bodies_s(cell)[signal];
    for samples in narrow {
        for half in 0..(reader.duration_s(samples) / FRAME_S * 2.0) as usize + 3 {
            let (body_s, sent) = (first_s + half as f64 * FRAME_S / 2.0, sent_in_half(half % 2));
            let start = (body_s * rate_hz - cp_samples).round();
            if start < 0.0 || start as usize + waveform.len() > samples.len() {
                continue;
            }
            let gains = channel(&read(reader, samples, body_s, cfo_hz), &sent);
            let mut values = [Complex32::ZERO; sync::LEN + 1];
            (0..sync::LEN)
                .for_each(|it| values[sync::subcarrier(it) - lowest] = gains[it] * sent[it]);
            let placement = Placement {
                first_hz: cfo_hz - (lte::DC - lowest) as f64 * f64::from(SPACING_HZ),
                start_samples: start - body_s * rate_hz,
                gain: phasor(cfo_hz * body_s),
            };
            synthesiser.synthesise(&values, placement, &mut waveform);
            add_scaled(
                -Complex32::ONE,
                &waveform,
                &mut samples[start as usize..][..waveform.len()],
            );
        }
    }
}
