//! Data bursts.

use proptest::prelude::*;

use super::*;
use crate::dsp::mix::phasor;

fn burst(keys: &str) -> Plan {
    plan(30, 24, &format!("[[data]]\nslot_offset = 1\n{}", keys.replace(';', "\n")))
}

#[track_caller]
fn slots(events: Vec<Event>) -> Vec<DataMeasurement> {
    let slot = |event| match event {
        Event::Data(data) => data,
        other => panic!("{other:?}"),
    };
    events.into_iter().map(slot).collect()
}

fn through(plan: &Plan, channel: &ChannelSettings, snr_db: f64) -> Vec<DataMeasurement> {
    slots(receive(plan, plan.sample_rate(), &air(plan, plan.sample_rate(), channel, snr_db, 5.0)))
}

const KINDS: [&str; 9] = [
    "ptrs = 'none'",
    "ptrs_time_density = 4; ptrs_frequency_density = 4; dmrs_type = 2",
    "phase_tracking = 'least-squares'; ptrs_frequency_density = 0.5; ici_order = 5; fd_occ = false",
    "ptrs = 'block'; ptrs_boost_db = 6; dmrs_type = 2; fd_occ = false",
    "ptrs = 'block'; ptrs_block_size = 33; phase_tracking = 'correlation'; ici_order = 7",
    "waveform = 'dft-s-ofdm'",
    "waveform = 'dft-s-ofdm'; ptrs_groups = [16, 2]; ptrs_time_density = 2",
    "waveform = 'dft-s-ofdm'; ptrs_groups = [4, 4]; drop_tail_group = true",
    "waveform = 'dft-s-ofdm'; ptrs_groups = [16, 4]; ptrs_placement = 'mid-interval'",
];

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]
    #[test]
    fn any_burst_is_timed_and_decoded_despite_its_clocks(
        kind in prop::sample::select(&KINDS[..]),
        (count, is_bundled, first_symbol, mcs) in (1..=8_usize, any::<bool>(), 0..4, 0..24),
        rate_hz in prop::sample::select(vec![15.36e6, 12.5e6]),
        (delay_ns, cfo_hz, clock_ppm) in (-1000.0..2000.0, -3e3..3e3, -10.0..10.0),
        antennas in 1..3_usize,
    ) {
        let plan = burst(&format!("{kind}; slots = {count}; dmrs_bundling = {is_bundled}; first_symbol = {first_symbol}; mcs = {mcs}"));
        let channel = ChannelSettings { cfo_hz, clock_ppm, antennas, ..delayed(delay_ns) };
        let found = slots(receive(&plan, rate(rate_hz), &air(&plan, rate(rate_hz), &channel, 30.0, 5.0)));
        prop_assert_eq!(found.len(), count);
        for (index, slot) in found.iter().enumerate() {
            let true_ns = delay_ns + clock_ppm * 1e3 * slot.sample.since(0) / rate_hz;
            prop_assert!((slot.planned.delay_ns - true_ns).abs() < 2.0 && (slot.cfo_hz - cfo_hz).abs() < 60.0, "{slot:?}");
            prop_assert!(slot.evm_percent < 6.0 && slot.block_error == Some(false) && usize::from(slot.burst_slot) == index, "{slot:?}");
        }
    }
}

#[test]
fn evm_and_snr_are_those_of_the_noise() {
    for (keys, antennas) in [("", 1), ("", 2), ("waveform = 'dft-s-ofdm'; ptrs = 'none'", 1)] {
        let found = through(
            &burst(&format!("slots = 8; {keys}")),
            &ChannelSettings { antennas, ..delayed(40.0) },
            20.0,
        );
        let mean = |of: fn(&DataMeasurement) -> f64| found.iter().map(of).sum::<f64>() / 8.0;
        let over_noise = mean(|it| it.evm_percent) / 10.0 * (antennas as f64).sqrt();
        assert!(
            (1.0..1.05).contains(&over_noise) && (mean(|it| it.snr_db) - 20.0).abs() < 0.4,
            "{found:?}"
        );
        assert!(found.iter().filter(|it| it.ici_db.is_some()).count() <= 1);
    }
}

/// A phase of a·sin(2πft) with two periods in a symbol leaks 2·J₁(a)²/J₀(a)² and has no common part.
#[test]
fn a_wobble_leaks_what_bessel_says_and_each_estimator_removes_it() {
    let (depth, leak_db) = (0.1, -23.0);
    let wobbling = |keys: &str| {
        let plan = burst(keys);
        let mut samples = air(&plan, plan.sample_rate(), &delayed(0.0), 50.0, 1.5);
        // From after the DM-RS.
        for (n, sample) in samples[0].iter_mut().enumerate().skip(7680 + 4 + 3 * 548) {
            *sample *= Complex32::cis(depth * phasor(n as f64 / 256.0).im as f32);
        }
        slots(receive(&plan, plan.sample_rate(), &samples)).remove(0)
    };
    let plain = wobbling("");
    assert!(
        (plain.ici_db.unwrap() - leak_db).abs() < 0.3
            && plain.cpe_deg < 0.5
            && plain.evm_percent > 6.5,
        "{plain:?}"
    );
    for keys in [
        "phase_tracking = 'least-squares'",
        "ptrs = 'block'; ptrs_block_size = 33",
        "ptrs = 'block'; phase_tracking = 'correlation'",
    ] {
        assert!(wobbling(&format!("{keys}; ici_order = 5")).evm_percent < 1.0, "{keys}");
        assert!(wobbling(&format!("{keys}; ici_order = 3")).evm_percent > 6.5, "{keys}");
    }
}

#[test]
fn a_common_phase_is_measured_and_tracked_away() {
    for (keys, evm_percent) in
        [("phase_tracking = 'none'", 17.4), ("", 0.0), ("waveform = 'dft-s-ofdm'", 0.0)]
    {
        let plan = burst(keys);
        let mut samples = air(&plan, plan.sample_rate(), &delayed(0.0), 60.0, 1.5);
        samples[0][7680 + 8 + 3 * 548..]
            .iter_mut()
            .for_each(|sample| *sample *= Complex32::cis(10_f32.to_radians()));
        let slot = slots(receive(&plan, plan.sample_rate(), &samples)).remove(0);
        assert!(
            (slot.cpe_deg - 10.0).abs() < 0.1 && (slot.evm_percent - evm_percent).abs() < 0.4,
            "{slot:?}"
        );
    }
}

#[test]
fn blocks_survive_fading_and_fail_in_noise_or_with_another_payload() {
    let plan = burst("slots = 4; mcs = 10");
    let fading =
        ChannelSettings { fading: "TDL-C:300".parse().ok(), antennas: 2, ..delayed(100.0) };
    let errors = |found: Vec<DataMeasurement>| {
        Vec::from_iter(found.iter().map(|it| it.block_error.unwrap()))
    };
    assert_eq!(errors(through(&plan, &fading, 12.0)), [false; 4]);
    assert_eq!(errors(through(&plan, &delayed(0.0), 1.0)), [true; 4]);
    let other = air(
        &burst("slots = 4; mcs = 10; payload_seed = 2"),
        plan.sample_rate(),
        &delayed(0.0),
        30.0,
        5.0,
    );
    assert_eq!(errors(slots(receive(&plan, plan.sample_rate(), &other))), [true; 4]);
}

#[test]
fn a_far_burst_is_found_and_noise_is_missed_without_allocating() {
    for kind in [1, 2] {
        let plan = burst(&format!(
            "slots = 2; dmrs_bundling = true; dmrs_type = {kind}; uncertainty_ns = 60000"
        ));
        let found = through(&plan, &delayed(47_123.0), 15.0);
        assert!(
            found.len() == 2
                && found.iter().all(|it| (it.planned.delay_ns - 47_123.0).abs() < 5.0
                    && it.block_error == Some(false)),
            "{found:?}"
        );

        let mut samples = air(&plan, plan.sample_rate(), &delayed(0.0), 15.0, 10.0).remove(0);
        samples.extend(
            crate::dsp::testing::noise(3, 153_600)
                .into_iter()
                .chain(vec![Complex32::ZERO; 153_600]),
        );
        let (mut receiver, mut counts) =
            (Receiver::new(&plan, &ReceiverSettings::new(plan.sample_rate())).unwrap(), [0; 2]);
        let run = || {
            receiver.push(0, &[&samples], &mut |event| {
                counts[usize::from(matches!(event, Event::Miss(_)))] += 1
            })
        };
        assert_eq!((allocation_counter::measure(run).count_total, counts), (0, [2, 4]));
    }
}

#[test]
fn a_signal_with_no_noise_has_next_to_no_evm() {
    for keys in ["prbs = 3; dmrs_type = 2", "prbs = 6; dmrs_type = 2", "prbs = 2", "dmrs_type = 2"]
    {
        let found = through(&burst(keys), &delayed(40.0), f64::INFINITY);
        assert!(found[0].evm_percent < 0.1, "{keys}: {found:?}");
    }
}

#[test]
fn a_burst_too_narrow_to_be_found_has_a_warning() {
    for (keys, is_warned) in
        [("prbs = 1", true), ("prbs = 2; dmrs_type = 2", true), ("prbs = 2", false)]
    {
        assert_eq!(burst(keys).warnings().concat().contains("too few"), is_warned, "{keys}");
    }
}
