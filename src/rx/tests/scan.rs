use proptest::prelude::*;

use super::*;
use crate::channel::Echo;
use crate::dsp::mix::{Tone, add_tone};
use crate::dsp::testing::noise;

fn scan(settings: &ScanSettings, antennas: &Antennas) -> Vec<SsbMeasurement> {
    let settings = ScanSettings { antennas: antennas.len(), ..settings.clone() };
    let samples: Vec<_> = antennas.iter().map(Vec::as_slice).collect();
    Scanner::new(&settings).unwrap().scan(0, &samples, 0..samples[0].len() as i64)
}

fn tuned(rate: SampleRate) -> ScanSettings {
    ScanSettings { center_hz: Some(3.5e9), ..ScanSettings::new(rate) }
}

/// Asserts that `block` is where the plan's beam of its index arrives after `delay_ns`.
#[track_caller]
fn assert_placed(block: &SsbMeasurement, plan: &Plan, rate: SampleRate, delay_ns: f64) {
    let beam =
        plan.ssb_beams().iter().find(|beam| (beam.pci, beam.index) == (block.pci, block.ssb_index));
    let beam = beam.unwrap_or_else(|| panic!("not sent: {block:?}"));
    let sent_ns = crate::nr::tc_to_seconds(beam.occasion_from(0).start_tc) * 1e9;
    let error_ns = block.sample.since(0) / rate.hz() * 1e9 - sent_ns - delay_ns;
    assert!(
        error_ns.abs() < 5.0 * block.sigma_ns && block.mib.is_some(),
        "{error_ns} ns off: {block:?}"
    );
}

#[test]
fn every_case_gives_its_indices_and_mib() {
    let sparse = format!("1{}1{}1", "0".repeat(36), "0".repeat(25));
    for (case, scs_khz, positions, half_frame, indices) in [
        ("A", 15, "0101", 1, &[1, 3][..]),
        ("B", 30, "10000011", 0, &[0, 6, 7]),
        ("C", 30, "1001", 1, &[0, 3]),
        ("C", 30, "00001100", 1, &[4, 5]),
        ("D", 120, &sparse, 0, &[0, 37, 63]),
        ("E", 240, &sparse, 1, &[0, 37, 63]),
    ] {
        let ssb = format!(
            "[[ssb]]\npci = 871\ncase = '{case}'\npositions = '{positions}'\nhalf_frame = {half_frame}\npdcch_config_sib1 = 99"
        );
        let plan = plan(scs_khz, 20, &ssb);
        let rate = rate(320e3 * f64::from(scs_khz));
        let samples = air(&plan, rate, &delayed(123.4), 12.0, 5.0 * f64::from(1 + half_frame));
        let blocks = scan(&ScanSettings { scs_khz: Some(scs_khz), ..tuned(rate) }, &samples);
        assert_eq!(
            blocks.iter().map(|block| block.ssb_index).collect::<Vec<_>>(),
            indices,
            "case {case}"
        );
        for block in &blocks {
            assert_placed(block, &plan, rate, 123.4);
            assert_eq!(
                block.mib.map(|mib| (mib.half_frame, mib.pdcch_config_sib1)),
                Some((half_frame, 99))
            );
        }
        let planned = receive(&plan, rate, &samples);
        assert_eq!(planned.len(), indices.len());
        planned.iter().for_each(|event| {
            assert_timed(event, 123.4, 1.3 * bound_ns(240e3 * f64::from(scs_khz), 830, 12.0))
        });
    }
}

#[test]
fn cells_on_top_of_each_other_are_all_found() {
    // The first three share their PSS.
    let cells = [
        (300, 0.0, 0.0, 0.0),
        (303, 40.0, -6.0, 150.0),
        (9, 900.0, -14.0, -90.0),
        (1000, 51_000.0, -22.0, 400.0),
    ];
    let sending = |pci| plan(30, 24, &format!("[[ssb]]\npci = {pci}\npositions = '11000000'"));
    let rate = rate(15.36e6);
    let mut samples = air(&sending(300), rate, &delayed(0.0), 28.0, 1.0);
    for (pci, delay_ns, gain_db, cfo_hz) in &cells[1..] {
        add(
            &mut samples,
            &air(
                &sending(*pci),
                rate,
                &ChannelSettings { cfo_hz: *cfo_hz, ..delayed(*delay_ns) },
                300.0,
                1.0,
            ),
            *gain_db,
        );
    }
    let blocks = scan(&tuned(rate), &samples);
    assert_eq!(blocks.len(), 8, "{blocks:#?}");
    for block in &blocks {
        let &(pci, delay_ns, ..) = cells.iter().find(|cell| cell.0 == block.pci).unwrap();
        assert_placed(block, &sending(pci), rate, delay_ns);
    }
}

#[test]
fn a_dc_offset_a_spur_beside_the_block_and_a_low_level_change_nothing() {
    let (plan, rate) = (plan(30, 24, "[[ssb]]\npci = 77"), rate(23.04e6));
    let mut samples = vec![vec![Complex32::ZERO; 23_040]];
    add(&mut samples, &air(&plan, rate, &delayed(55.5), 20.0, 1.0), -60.0);
    add_tone(Tone::new(0.1, 0.0).times(1e-3.into()), &mut samples[0]);
    add_tone(Tone::new(0.0, 0.41).times(1e-2.into()), &mut samples[0]);
    let blocks = scan(&tuned(rate), &samples);
    assert_eq!(blocks.len(), 1);
    assert_placed(&blocks[0], &plan, rate, 55.5);
    assert!((blocks[0].snr_db - 20.0).abs() < 1.0, "{blocks:?}");
}

#[test]
fn a_weaker_path_more_than_a_prefix_early_is_the_one_timed() {
    let (plan, rate) = (plan(30, 24, "[[ssb]]\npci = 77"), rate(11.52e6));
    let echoes = vec![Echo { delay_ns: 3000.0, gain_db: 6.0, phase_deg: 40.0 }];
    let blocks = scan(
        &tuned(rate),
        &air(&plan, rate, &ChannelSettings { echoes, ..delayed(55.5) }, 15.0, 0.4),
    );
    assert_eq!(blocks.len(), 1);
    assert_placed(&blocks[0], &plan, rate, 55.5);
}

#[test]
fn noise_silence_and_other_signals_give_nothing() {
    let rate = rate(15.36e6);
    let others = plan(
        30,
        32,
        "[[prs]]\ncomb = 2\nsymbols = 12\nperiod_slots = 8\n[[prach]]\nformat = 'B4'\nslot_offset = 2",
    );
    for samples in [
        vec![noise(1, 60_000)],
        vec![vec![Complex32::ZERO; 20_000]],
        vec![vec![]],
        air(&others, rate, &delayed(0.0), 300.0, 2.0),
    ] {
        assert!(scan(&ScanSettings::new(rate), &samples).is_empty());
    }
}

#[test]
fn a_block_that_is_cut_off_leaves_no_ghost() {
    let (plan, rate) = (plan(30, 24, "[[ssb]]\npci = 4"), rate(15.36e6));
    let samples = air(&plan, rate, &delayed(0.0), 40.0, 0.5);
    for kept in (1200..3200).step_by(170) {
        assert!(
            scan(&tuned(rate), &vec![samples[0][..kept].to_vec()]).is_empty(),
            "ends at {kept}"
        );
        assert!(
            scan(&tuned(rate), &vec![samples[0][kept..].to_vec()]).is_empty(),
            "starts at {kept}"
        );
    }
    assert_eq!(scan(&tuned(rate), &vec![samples[0][1104..1104 + 4 * 548].to_vec()]).len(), 1);
}

#[test]
fn settings_that_cannot_work_say_why() {
    let error = |settings: ScanSettings| Scanner::new(&settings).err().unwrap().to_string();
    let blind = ScanSettings::new(rate(15.36e6));
    assert!(
        error(ScanSettings { scs_khz: Some(60), ..blind.clone() })
            .contains("15, 30, 120, 240, 480 or 960")
    );
    assert!(error(ScanSettings { offset_hz: Some(7e6), ..blind.clone() }).contains("±5880000 Hz"));
    assert!(
        error(ScanSettings { raster_only: true, ..blind.clone() }).contains("centre frequency")
    );
    assert!(error(ScanSettings { max_ppm: Some(f64::NAN), ..blind }).contains("0 to 1000"));
    assert!(error(ScanSettings::new(rate(1.92e6))).contains("3.6 MHz wide"));
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]
    #[test]
    fn a_block_is_found_anywhere_at_any_rate(
        rate_hz in prop::sample::select(vec![19.5e6, 20e6, 23.04e6, 25e6]),
        pci in 0..1008, half_subcarriers in 0..600, cfo_hz in -6e3..6e3_f64, delay_ns in 0.0..1e5_f64,
        snr_db in -2.0..35.0_f64, centre_known: bool, antennas in 1..3_usize, seed: u64,
    ) {
        let plan = plan(30, 45, &format!("[[ssb]]\npci = {pci}\nfirst_subcarrier = {}", f64::from(half_subcarriers) / 2.0));
        let samples = air(&plan, rate(rate_hz), &ChannelSettings { cfo_hz, antennas, seed, ..delayed(delay_ns) }, snr_db, 0.4);
        let blocks = scan(&ScanSettings { center_hz: centre_known.then_some(3.5e9), ..ScanSettings::new(rate(rate_hz)) }, &samples);
        prop_assert_eq!(blocks.len(), 1);
        assert_placed(&blocks[0], &plan, rate(rate_hz), delay_ns);
        let error_hz = blocks[0].offset_hz + blocks[0].cfo_hz - plan.ssb_beams()[0].offset_hz() - cfo_hz;
        prop_assert!(error_hz.abs() < 5.0 * 420.0 * 10_f64.powf(-snr_db / 20.0), "{:?}", blocks);
        prop_assert!((blocks[0].snr_db - snr_db).abs() < 1.0, "{:?}", blocks);
        if snr_db > 10.0 {
            prop_assert_eq!(blocks[0].offset_hz, plan.ssb_beams()[0].offset_hz());
        }
    }

    #[test]
    fn a_raster_block_is_told_from_its_frequency_error(ppm in -19.0..19.0_f64, raster_only: bool, seed: u64) {
        let text = "carrier = { center_hz = 3499.68e6, scs_khz = 30, prbs = 24 }\nssb = [{ pci = 5 }]";
        let (plan, rate) = (Plan::from_toml(text).unwrap(), rate(11.52e6));
        // A receiver tuned 320 kHz higher, to 3500 MHz.
        let channel = ChannelSettings { cfo_hz: 3500.0 * ppm - 320e3, seed, ..delayed(0.0) };
        let blocks = scan(&ScanSettings { raster_only, ..tuned(rate) }, &air(&plan, rate, &channel, 5.0, 0.3));
        prop_assert_eq!(blocks.iter().map(|block| (block.gscn, block.offset_hz)).collect::<Vec<_>>(), [(Some(7846), -320e3)]);
        prop_assert!((blocks[0].cfo_hz - 3500.0 * ppm).abs() < 300.0, "{:?}", blocks);
    }
}

#[test]
fn a_noiseless_cell_has_no_images_at_odd_rates() {
    let plan = Plan::from_toml(include_str!("../../../examples/fdd-15khz.toml")).unwrap();
    for rate in [20e6, 50e6].map(rate) {
        let mut samples = vec![Complex32::ZERO; (rate.hz() * 5e-3) as usize];
        Transmitter::new(&plan, &TransmitterSettings::new(rate)).unwrap().render(0, &mut samples);
        let blocks =
            scan(&ScanSettings { scs_khz: Some(15), ..ScanSettings::new(rate) }, &vec![samples]);
        assert_eq!(Vec::from_iter(blocks.iter().map(|block| block.offset_hz)), [-450e3; 2]);
    }
}
