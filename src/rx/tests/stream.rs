//! Blocks, gaps, tuning and synchronisation, with all three signals.

use proptest::prelude::*;

use super::*;
use crate::dsp::mix::{Tone, mix_in_place};

const SIGNALS: &str = "
    [[ssb]]
    pci = 321
    period_ms = 5
    [[prs]]
    period_slots = 10
    slot_offset = 3
    [[prach]]
    format = 'B4'
    zero_correlation_zone = 14
    root_index = 9
    period_slots = 10
    slot_offset = 8";
/// Samples in the 5 ms after which the three signals come again.
const PERIOD: usize = 76_800;

fn all_signals() -> (Plan, ReceiverSettings) {
    (plan(30, 24, SIGNALS), ReceiverSettings::new(rate(15.36e6)))
}

fn sample(event: &Event) -> crate::SamplePosition {
    match event {
        Event::Ssb(ssb) => ssb.sample,
        Event::Prs(pilot) | Event::Trs(pilot) | Event::Srs(pilot) => pilot.sample,
        Event::Prach(prach) => prach.sample,
        Event::Data(data) => data.sample,
        other => panic!("{other:?}"),
    }
}

#[test]
fn what_is_absent_is_a_miss() {
    let (plan, settings) = all_signals();
    for samples in [vec![Complex32::ZERO; 2 * PERIOD], crate::dsp::testing::noise(5, 2 * PERIOD)] {
        let events = receive(&plan, settings.rate, &vec![samples]);
        assert!(
            events.len() == 6 && events.iter().all(|event| matches!(event, Event::Miss(_))),
            "{events:?}"
        );
    }
}

#[test]
fn samples_that_are_not_wanted_may_be_left_out() {
    let (plan, settings) = all_signals();
    let samples = air(&plan, settings.rate, &delayed(77.0), 10.0, 100.0);
    let (mut receiver, mut events, mut pushed, mut next) =
        (Receiver::new(&plan, &settings).unwrap(), Vec::new(), 0, 0);
    while let Some(block) = samples[0].get(next..next + 500) {
        receiver.push(next as i64, &[block], &mut |event| events.push(event));
        (pushed, next) =
            (pushed + 500, (next + 500).max(receiver.next_wanted_sample().max(0) as usize));
    }
    assert_eq!(format!("{events:?}"), format!("{:?}", receive(&plan, settings.rate, &samples)));
    assert!(pushed < samples[0].len() / 4);
}

#[test]
fn times_stay_exact_after_a_month() {
    let (plan, settings) = all_signals();
    let samples = air(&plan, settings.rate, &delayed(77.0), 30.0, 5.0);
    // A whole number of SFN cycles, so that the same samples are due.
    let later = 253_125 * 1024 * 2 * PERIOD as i64;
    let (mut receiver, mut events) = (Receiver::new(&plan, &settings).unwrap(), Vec::new());
    receiver.push(later, &[&samples[0]], &mut |event| events.push(event));
    let early = receive(&plan, settings.rate, &samples);
    assert_eq!(events.len(), 3);
    for (late, early) in events.iter().zip(&early) {
        assert!((sample(late).since(later) - sample(early).since(0)).abs() < 1e-6);
    }
}

#[test]
fn a_recording_tuned_elsewhere_gives_the_same_times() {
    let (plan, _) = all_signals();
    let rate = rate(23.04e6);
    let mut samples = air(&plan, rate, &delayed(432.1), 25.0, 5.0);
    mix_in_place(Tone::new(0.3, -4_321_987.0 / rate.hz()), &mut samples[0]);
    let settings =
        ReceiverSettings { center_hz: Some(3.5e9 + 4_321_987.0), ..ReceiverSettings::new(rate) };
    let events = receive_in_blocks(&plan, &settings, &samples, 9000);
    assert_eq!(events.len(), 3);
    events.iter().for_each(|event| assert_timed(event, 432.1, 0.2));

    let error = Receiver::new(&plan, &ReceiverSettings { center_hz: Some(3.51e9), ..settings })
        .err()
        .unwrap();
    assert!(error.to_string().contains("3510000000 Hz"), "{error}");
}

#[test]
fn the_ssb_gives_the_other_signals_their_frequency() {
    let (plan, settings) = all_signals();
    let samples =
        air(&plan, settings.rate, &ChannelSettings { cfo_hz: -67e3, ..delayed(432.1) }, 10.0, 10.0);
    let events = receive(&plan, settings.rate, &samples);
    assert_eq!(events.len(), 6);
    events.iter().for_each(|event| assert_timed(event, 432.1, 1.2));
}

#[test]
fn sync_to_the_ssb_follows_a_clock_and_returns_after_a_loss() {
    let (plan, settings) = all_signals();
    let channel = ChannelSettings { clock_ppm: 20.0, cfo_hz: -70e3, ..delayed(0.0) };
    let sent = air(&plan, settings.rate, &channel, 15.0, 200.0).remove(0);
    // It starts in mid-frame, falls silent, and comes back with another timing.
    let samples = [
        &sent[50_000..30 * PERIOD],
        &vec![Complex32::ZERO; 12 * PERIOD],
        &sent[30 * PERIOD + 12_345..],
    ]
    .concat();
    let events = receive_in_blocks(
        &plan,
        &ReceiverSettings { sync: Synchronization::Ssb, ..settings },
        &vec![samples],
        7000,
    );

    let prs = |event: &Event| if let Event::Prs(prs) = event { Some(prs.clone()) } else { None };
    let (before, after): (Vec<_>, Vec<_>) =
        events.iter().filter_map(prs).partition(|prs| prs.sample.whole() < 30 * PERIOD as i64);
    assert_eq!((before.len(), after.len()), (29, 10));
    assert_eq!((before[0].planned.sfn, before[0].planned.slot, after[0].planned.sfn), (0, 13, 15));
    // Without following, the delay would grow by 100 ns from each to the next.
    assert!(
        before[4..].iter().chain(&after[4..]).all(|prs| prs.planned.delay_ns.abs() < 4.0),
        "{before:?}"
    );
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]
    #[test]
    fn block_size_changes_nothing(block in prop_oneof![1..40_usize, 40..200_000_usize], by_ssb: bool) {
        let (plan, mut settings) = all_signals();
        if by_ssb {
            settings.sync = Synchronization::Ssb;
        }
        let samples = air(&plan, settings.rate, &delayed(77.0), 10.0, 15.0);
        let [pieces, whole] = [block, usize::MAX / 2].map(|block| receive_in_blocks(&plan, &settings, &samples, block));
        prop_assert_eq!(whole.len(), 9);
        prop_assert_eq!(format!("{pieces:?}"), format!("{whole:?}"));
    }

    #[test]
    fn a_gap_drops_only_what_it_touches(start in 0..2 * PERIOD, len in prop_oneof![1..300_usize, 300..PERIOD]) {
        let (plan, settings) = all_signals();
        let samples = air(&plan, settings.rate, &delayed(777.0), 20.0, 20.0);
        let (mut receiver, mut events) = (Receiver::new(&plan, &settings).unwrap(), Vec::new());
        receiver.push(0, &[&samples[0][..start]], &mut |event| events.push(event));
        receiver.push((start + len) as i64, &[&samples[0][start + len..]], &mut |event| events.push(event));
        events.iter().for_each(|event| assert_timed(event, 777.0, 0.5));

        let clear = |event: &&Event| !(start as i64 - 8000..(start + len) as i64 + 1000).contains(&sample(event).whole());
        let whole = receive(&plan, settings.rate, &samples);
        prop_assert_eq!(events.iter().filter(clear).count(), whole.iter().filter(clear).count());
    }
}
