//! Sends blocks through fading and phase noise, and finds the least SNR at which each decodes.
//!
//! Every scheme of a trial gets the same fading, phase noise and noise, so the differences between
//! schemes are known far better than their levels. The receiver knows time and frequency.

use num_complex::Complex32;
use rand::RngExt;

use crate::channel::{Channel, ChannelSettings};
use crate::dsp::noise::WhiteNoise;
use crate::dsp::vector::add_scaled;
use crate::nr::TC_HZ;
use crate::plan::{DataEntry, Plan};
use crate::rx::{SlotDemodulator, SlotPlace};
use crate::study::air;
use crate::study::trials::Trials;

const ANTENNAS: usize = 2;
/// A block that fails here fails for its phase noise.
pub(super) const TOP_SNR_DB: f64 = 40.0;
const SEARCHED_DB: f64 = 48.0;
const HALVINGS: usize = 9;
/// Trials that share a payload.
const RUN_TRIALS: usize = 25;
const MARGIN_SAMPLES: i64 = 300;

/// What the schemes of a row have in common.
#[derive(Clone)]
pub(super) struct Conditions {
    pub(super) center_hz: f64,
    pub(super) scs_khz: u32,
    pub(super) prbs: u16,
    pub(super) mcs: u8,
    pub(super) spread_ns: f64,
    pub(super) speed_km_per_h: f64,
    /// More keys of `[[data]]`, one on each line.
    pub(super) keys: String,
}

#[derive(Clone)]
pub(super) struct Scheme {
    pub(super) name: String,
    pub(super) keys: String,
}

impl Conditions {
    pub(super) fn new(scs_khz: u32, prbs: u16, mcs: u8, keys: &str) -> Self {
        Self {
            center_hz: 60e9,
            scs_khz,
            prbs,
            mcs,
            spread_ns: 10.0,
            speed_km_per_h: 3.0,
            keys: keys.into(),
        }
    }

    pub(super) fn name(&self) -> String {
        format!("{} kHz, {} PRB, MCS {}", self.scs_khz, self.prbs, self.mcs)
    }

    fn plan(&self, scheme: &Scheme, payload_seed: u32) -> Plan {
        let Self { center_hz, scs_khz, prbs, mcs, keys, .. } = self;
        air::plan(&format!(
            "carrier = {{ center_hz = {center_hz:e}, scs_khz = {scs_khz}, prbs = {prbs} }}
             [[data]]\nslot_offset = 1\nmcs = {mcs}\npayload_seed = {payload_seed}\n{keys}\n{}",
            scheme.keys
        ))
    }

    /// In bit/s/Hz, if no block fails.
    pub(super) fn efficiency(&self, scheme: &Scheme) -> f64 {
        let plan = self.plan(scheme, 0);
        let burst = &plan.data_entries()[0].burst;
        let bits: usize = (0..burst.slots).map(|slot| burst.coding(slot).block_bits).sum();
        let slots_hz = 1e3 * burst.numerology.slots_per_subframe() as f64;
        bits as f64 / burst.slots as f64 * slots_hz / plan.carrier().width_hz()
    }

    fn channel(&self, plan: &Plan, seed: u64) -> Channel {
        let oscillators = if plan.data_entries()[0].burst.is_spread { "ue/bs" } else { "bs/ue" };
        let settings = ChannelSettings {
            antennas: ANTENNAS,
            fading: format!("TDL-A:{}", self.spread_ns).parse().ok(),
            doppler_hz: self.speed_km_per_h / 3.6 / 299_792_458.0 * self.center_hz,
            phase_noise: format!("{oscillators}@{}", self.center_hz).parse().ok(),
            seed,
            ..ChannelSettings::default()
        };
        Channel::new(&settings, plan.sample_rate()).expect("a study's channel is valid")
    }

    /// For each trial and scheme, what `judge` makes of one block, which it can try at any SNR. It is
    /// also given a number from 0 to 1 that is the same for all schemes.
    fn each<T: Send>(
        &self,
        trials: &Trials,
        schemes: &[Scheme],
        judge: impl Fn(&mut dyn FnMut(f64) -> bool, f64) -> T + Sync,
    ) -> Vec<Vec<T>> {
        trials.in_runs(RUN_TRIALS, |count, random| {
            let payload_seed = random.random_range(..1 << 31);
            let mut links = Vec::from_iter(
                schemes.iter().map(|scheme| Link::new(self.plan(scheme, payload_seed))),
            );
            let trial = |_| {
                let mut channel = self.channel(&links[0].plan, random.random());
                let (slot, dither) =
                    (random.random_range(..links[0].entry().burst.slots), random.random());
                let keys = random.random();
                let judged = links
                    .iter_mut()
                    .map(|link| judge(&mut link.send(slot, &mut channel, keys), dither));
                judged.collect()
            };
            (0..count).map(trial).collect()
        })
    }

    /// The least SNR in dB at which each block decodes, to 0.05 dB, or infinity.
    pub(super) fn thresholds_db(&self, trials: &Trials, schemes: &[Scheme]) -> Vec<Vec<f64>> {
        self.each(trials, schemes, |decodes, dither| {
            let top_db = TOP_SNR_DB - dither * SEARCHED_DB / f64::from(1 << HALVINGS);
            let (mut low_db, mut high_db) = (top_db - SEARCHED_DB, top_db);
            for _ in 0..HALVINGS {
                let middle_db = low_db.midpoint(high_db);
                *(if decodes(middle_db) { &mut high_db } else { &mut low_db }) = middle_db;
            }
            if high_db == top_db { f64::INFINITY } else { low_db.midpoint(high_db) }
        })
    }

    /// Whether each block fails at [`TOP_SNR_DB`].
    pub(super) fn failures(&self, trials: &Trials, scheme: Scheme) -> Vec<bool> {
        self.each(trials, &[scheme], |decodes, _| !decodes(TOP_SNR_DB)).concat()
    }
}

/// One scheme's transmitter and receiver.
struct Link {
    plan: Plan,
    /// From sample 0 to the end of the first burst.
    sent: Vec<Complex32>,
    noise_power_at_0_db: f64,
    demodulator: SlotDemodulator,
}

/// One slot as it arrives.
struct Heard {
    place: SlotPlace,
    clean: [Vec<Complex32>; ANTENNAS],
    noise: [Vec<Complex32>; ANTENNAS],
    noisy: [Vec<Complex32>; ANTENNAS],
}

impl Heard {
    fn at(&mut self, snr_db: f64) -> [&[Complex32]; ANTENNAS] {
        for ((noisy, clean), noise) in self.noisy.iter_mut().zip(&self.clean).zip(&self.noise) {
            noisy.copy_from_slice(clean);
            add_scaled(10_f32.powf(-snr_db as f32 / 20.0).into(), noise, noisy);
        }
        self.noisy.each_ref().map(Vec::as_slice)
    }
}

impl Link {
    fn new(plan: Plan) -> Self {
        let (mut transmitter, entry, rate) =
            (air::transmitter(&plan, None), &plan.data_entries()[0], plan.sample_rate());
        let end = rate
            .position_of(entry.burst.numerology.slot_start_tc(1 + entry.burst.slots as i64), TC_HZ);
        let mut sent = vec![Complex32::ZERO; end.whole() as usize + 1];
        transmitter.render(0, &mut sent);
        let demodulator = SlotDemodulator::new(entry, plan.center_hz(), rate, ANTENNAS);
        Self { sent, noise_power_at_0_db: transmitter.noise_power_for_snr(0.0), demodulator, plan }
    }

    fn entry(&self) -> &DataEntry {
        &self.plan.data_entries()[0]
    }

    /// The burst's slot `index`, to be read by the DM-RS of slot `dmrs_index`.
    fn hear(
        &self,
        index: usize,
        dmrs_index: usize,
        channel: &mut Channel,
        keys: [u64; ANTENNAS],
    ) -> Heard {
        let (burst, slot) = (&self.entry().burst, 1 + index as i64);
        let position = |time_tc| self.plan.sample_rate().position_of(time_tc, TC_HZ);
        let [start, end] = [burst.symbols.start, burst.symbols.end]
            .map(|it| position(burst.numerology.symbol_in_slot(slot, it).start_tc).whole());
        let (first, zeros) = (
            start - MARGIN_SAMPLES,
            vec![Complex32::ZERO; (end - start + 2 * MARGIN_SAMPLES) as usize],
        );
        let [mut clean, mut noise, noisy] =
            [(); 3].map(|()| [(); ANTENNAS].map(|()| zeros.clone()));
        let sent = |first: i64, window: &mut [Complex32]| {
            (first..).zip(window).for_each(|(n, sample)| {
                *sample = self.sent.get(n as usize).copied().unwrap_or_default()
            });
        };
        channel.receive(first, sent, &mut clean.each_mut().map(Vec::as_mut_slice));
        noise.iter_mut().zip(keys).for_each(|(noise, key)| {
            WhiteNoise::new(key, self.noise_power_at_0_db).add_to(first, noise)
        });
        let anchor_tc = burst
            .numerology
            .symbol_in_slot(1 + dmrs_index as i64, burst.dmrs_symbols(dmrs_index).start)
            .body_start_tc();
        let place = SlotPlace {
            index,
            slot,
            anchor_tc,
            anchor_samples: position(anchor_tc).since(first),
            shift_hz: 0.0,
            drift: 0.0,
        };
        Heard { place, clean, noise, noisy }
    }

    /// Gives what says whether the block of slot `index` decodes at an SNR.
    fn send(
        &mut self,
        index: usize,
        channel: &mut Channel,
        keys: [u64; ANTENNAS],
    ) -> impl FnMut(f64) -> bool + use<'_> {
        let dmrs_index = if self.entry().burst.dmrs.is_bundled { 0 } else { index };
        let mut slot = self.hear(index, dmrs_index, channel, keys);
        let mut earlier =
            (dmrs_index != index).then(|| self.hear(dmrs_index, dmrs_index, channel, keys));
        move |snr_db| {
            let (place, demodulator) = (slot.place, &mut self.demodulator);
            let antennas = slot.at(snr_db);
            let (dmrs_place, dmrs_antennas) =
                earlier.as_mut().map_or((place, antennas), |it| (it.place, it.at(snr_db)));
            demodulator.read_dmrs(&dmrs_antennas, dmrs_place);
            demodulator.estimate_channel();
            demodulator.demodulate(&antennas, place);
            demodulator.decodes(index)
        }
    }
}
