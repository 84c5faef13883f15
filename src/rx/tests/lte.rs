//! Synchronising to an LTE cell.

use proptest::prelude::*;

use super::*;

/// A cell with `keys`, and a second that is 6 dB weaker.
fn cells(keys: &str) -> Plan {
    plan(
        15,
        6,
        &format!(
            "[[lte]]\npci = 7\n{0}\n[[lte]]\npci = 8\npower_db = -6\n{0}",
            keys.replace(';', "\n")
        ),
    )
}

fn synchronised(plan: &Plan, samples: &Antennas) -> Vec<Event> {
    let settings = ReceiverSettings {
        sync: Synchronization::Ssb,
        ..ReceiverSettings::new(plan.sample_rate())
    };
    receive_in_blocks(plan, &settings, samples, 7000)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(12))]
    #[test]
    fn the_prs_is_found_wherever_the_samples_begin_and_however_the_clocks_run(
        (keys, period_ms, least) in prop::sample::select(vec![
            ("prs_index = 2406", 10, 60),
            ("prs_index = 2453; cyclic_prefix = 'extended'", 40, 14),
            ("prs_index = 104; tdd_config = 2", 160, 6),
            ("prs_index = 2417; muting = '1101'; pattern = 'mbsfn-10x10'", 20, 20),
        ]),
        (skipped_ms, cfo_hz, clock_ppm) in (0.0..80.0_f64, -100e3..100e3_f64, -30.0..30.0_f64),
    ) {
        let plan = cells(keys);
        let (rate, channel) = (plan.sample_rate(), ChannelSettings { cfo_hz, clock_ppm, ..delayed(0.0) });
        let (mut samples, skipped) = (air(&plan, rate, &channel, 15.0, 500.0), skipped_ms * rate.hz() / 1e3);
        samples[0].drain(..skipped as usize);
        let events = synchronised(&plan, &samples);
        prop_assert!(events.len() >= least, "{events:?}");
        for event in &events {
            let Event::Prs(prs) = event else { panic!("{event:?}") };
            let at_ms = (prs.sample.since(0) + skipped.floor()) * 1e3 / rate.hz() * (1.0 - clock_ppm * 1e-6);
            let planned_ms = 10 * i64::from(prs.planned.sfn) + i64::from(prs.planned.slot);
            prop_assert_eq!((at_ms as i64 - planned_ms) % period_ms, 0, "{:?}", prs);
            prop_assert!((prs.cfo_hz - cfo_hz).abs() < 200.0, "{prs:?}");
        }
        // By now the drift is known, and taken out.
        prop_assert!(timing(&events[events.len() - 1]).0.abs() < 100.0, "{events:?}");
    }
}

#[test]
fn a_cell_that_starts_afresh_is_found_again_and_another_never() {
    let (plan, other) = (cells("prs_index = 2417"), plan(15, 6, "[[lte]]\npci = 10"));
    let samples = |plan, ms| air(plan, rate(1.92e6), &delayed(0.0), 15.0, ms);
    assert!(synchronised(&plan, &samples(&other, 60.0)).is_empty());

    let mut both = samples(&plan, 53.3);
    both[0].append(&mut samples(&plan, 500.0)[0]);
    let events = synchronised(&plan, &both);
    assert!(events.iter().any(|it| matches!(it, Event::Miss(_))));
    events[events.len() - 6..].iter().for_each(|event| assert!(timing(event).0.abs() < 100.0));
}

#[test]
fn a_prs_that_is_whole_subcarriers_off_gives_its_true_frequency() {
    for (signal, cfo_hz) in [
        ("[[lte]]\npci = 7", 9e3),
        ("[[lte]]\npci = 7\npattern = 'mbsfn-10x10'", 100e3),
        ("[[prs]]\ncomb = 6\nsymbols = 12", -31e3),
    ] {
        let plan = plan(15, 100, signal);
        let (rate, channel) = (plan.sample_rate(), ChannelSettings { cfo_hz, ..delayed(250.0) });
        let events = receive(&plan, rate, &air(&plan, rate, &channel, 20.0, 3.0));
        let [Event::Prs(prs)] = &events[..] else { panic!("{events:?}") };
        assert!((prs.cfo_hz - cfo_hz).abs() < 10.0 && prs.snr_db > 19.0, "{prs:?}");
        assert_timed(&events[0], 250.0, 0.1);
    }
}
