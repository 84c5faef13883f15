//! Recordings that others made, against the same signals described by plans.

use serde_json::Value;

use super::*;
use crate::nr::Numerology;
use crate::nr::vectors::{number, recordings};

fn carrier_of(truth: &Value) -> String {
    format!(
        "carrier = {{ center_hz = {}, scs_khz = {}, prbs = {} }}\n",
        truth["centre_frequency_hz"],
        number::<u32>(&truth["scs_hz"]) / 1000,
        // A grid that starts above Point A has the centre of a wider one that starts there.
        number::<u32>(&truth["grid_n_prb"]) + 2 * number::<u32>(&truth["grid_start_prb"]),
    )
}

/// The samples of the plan `text` from `start_us` after SFN 0.
fn ours(text: &str, rate_hz: &Value, start_us: i64, len: usize) -> Vec<Complex32> {
    let rate_hz: i64 = number(rate_hz);
    let plan = Plan::from_toml(text).unwrap();
    rendered(&mut transmitter(&plan, rate_hz as f64), start_us * rate_hz / 1_000_000, len)
}

/// The RMS difference, relative, after one real and positive scale.
fn relative_error(ours: &[Complex32], theirs: &[Complex32]) -> f64 {
    let scale = (energy(theirs) / energy(ours)).sqrt() as f32;
    let difference: Vec<_> = ours.iter().zip(theirs).map(|(a, b)| a * scale - b).collect();
    (energy(&difference) / energy(theirs)).sqrt()
}

fn slot_us(truth: &Value) -> i64 {
    15_000_000 / number::<i64>(&truth["scs_hz"])
}

#[test]
fn prs_recordings_match() {
    let Some(recordings) = recordings("vectors/prs", "prs") else { return };
    for (name, truth, theirs) in recordings {
        let keys = [
            ("sequence_id", "dl-PRS-SequenceID"),
            ("comb", "dl-PRS-CombSizeN"),
            ("re_offset", "dl-PRS-ReOffset"),
            ("symbols", "dl-PRS-NumSymbols"),
            ("first_symbol", "dl-PRS-ResourceSymbolOffset"),
            ("start_prb", "dl-PRS-StartPRB"),
            ("prbs", "dl-PRS-ResourceBandwidth_PRB"),
            ("slot_offset", "slot_in_frame"),
        ];
        let keys = keys.map(|(ours, theirs)| format!("{ours} = {}\n", truth["prs"][theirs]));
        let text = format!("{}[[prs]]\n{}", carrier_of(&truth), keys.concat());
        let start_us = number::<i64>(&truth["first_slot_in_frame"]) * slot_us(&truth);
        let error =
            relative_error(&ours(&text, &truth["sample_rate_hz"], start_us, theirs.len()), &theirs);
        assert!(error < 2e-4, "{name}: {error}");
    }
}

#[test]
fn ssb_recordings_match() {
    let Some(recordings) = recordings("vectors/ssb", "ssb") else { return };
    for (name, truth, theirs) in recordings {
        let (ssb, mib) = (&truth["ssb"], &truth["ssb"]["MIB"]);
        let is_sent = |index: u8| {
            truth["blocks"].as_array().unwrap().iter().any(|block| block["ssb_index"] == index)
        };
        let positions: String = (0..number(&ssb["L_max"]))
            .map(|index| if is_sent(index) { '1' } else { '0' })
            .collect();
        // k_SSB and the common spacing are left to their defaults.
        let keys = [
            format!(
                "pci = {}\ncase = {}\npositions = '{positions}'",
                ssb["physCellId"], ssb["case"]
            ),
            format!(
                "frame_offset = {}\nhalf_frame = {}",
                number::<u16>(&ssb["SFN"]) % 2,
                ssb["half_frame"]
            ),
            format!("first_subcarrier = {}", truth["k_first"]),
            format!(
                "dmrs_type_a_position = {}",
                &mib["dmrs-TypeA-Position"].as_str().unwrap()[3..]
            ),
            format!(
                "pdcch_config_sib1 = {}",
                16 * number::<u8>(&mib["controlResourceSetZero"])
                    + number::<u8>(&mib["searchSpaceZero"])
            ),
            format!("cell_barred = {}", mib["cellBarred"] == "barred"),
            format!(
                "intra_freq_reselection_allowed = {}",
                mib["intraFreqReselection"] == "allowed"
            ),
        ];
        let text = format!("{}[[ssb]]\n{}", carrier_of(&truth), keys.join("\n"));
        let start_us =
            10_000 * number::<i64>(&ssb["SFN"]) + 5000 * number::<i64>(&ssb["half_frame"]);
        let error =
            relative_error(&ours(&text, &truth["sample_rate_hz"], start_us, theirs.len()), &theirs);
        assert!(error < 2e-4, "{name}: {error}");
    }
}

/// Where one preamble lies, in the terms of both kinds of truth file.
struct Preamble {
    /// The carrier, and the keys that do not concern time.
    text: String,
    rate_hz: i64,
    format: String,
    table: String,
    config_index: u16,
    subframe: i64,
    /// Samples from the start of that subframe.
    start: i64,
    time_occasion: u8,
    first_element_hz: f64,
}

impl Preamble {
    /// The plan by configuration index and by explicit keys, each with the start of the subframe.
    fn plans(&self) -> [(Plan, i64); 2] {
        let start_tc = self.subframe * SUBFRAME_TC + self.start * TC_HZ / self.rate_hz;
        let by_index = format!(
            "{}\ntable = '{}'\nconfig_index = {}",
            self.text, self.table, self.config_index
        );
        let by_index = Plan::from_toml(&by_index).unwrap();
        let entry = &by_index.prach_entries()[0];
        let has_it = |frame: &i64| {
            entry.occasion_from(frame * FRAME_TC + start_tc).start_tc == frame * FRAME_TC + start_tc
        };
        let frame = (0..16).find(has_it).expect("the table has the occasion");
        assert_eq!(
            entry.occasion_from(frame * FRAME_TC + start_tc).time_occasion,
            self.time_occasion
        );
        assert_eq!(entry.first_element_hz(0), self.first_element_hz);

        let (slots, symbols) =
            (by_index.carrier().numerology, Numerology::normal(entry.waveform.symbol_spacing()));
        let slot = slots.slot_at(start_tc);
        let first_symbol =
            symbols.symbol_at(start_tc) - symbols.symbol_at(slots.slot_start_tc(slot));
        let explicit = format!(
            "{}\nformat = '{}'\nslot_offset = {slot}\nfirst_symbol = {first_symbol}",
            self.text, self.format
        );
        let first_sample = |frame: i64| (10 * frame + self.subframe) * self.rate_hz / 1000;
        [(by_index, first_sample(frame)), (Plan::from_toml(&explicit).unwrap(), first_sample(0))]
    }
}

#[test]
fn matlab_preambles_match() {
    let Some(recordings) = recordings("captures", "prach-nr-") else { return };
    for (name, file, theirs) in recordings {
        let (truth, stated) = (&file["truth"], &file["truth"]["stated_by_source"]);
        let khz = |key: &str| number::<i64>(&truth[key]) / 1000;
        let preamble = Preamble {
            text: format!(
                "carrier = {{ center_hz = 3.5e9, scs_khz = {}, prbs = {} }}\n[[prach]]\nscs_khz = {}\nroot_index = {}\n\
                 zero_correlation_zone = {}\nfirst_prb = {}\npreambles = [{}]",
                khz("carrier_scs_hz"),
                truth["carrier_rb"],
                khz("scs_hz"),
                truth["root_sequence_index"],
                truth["zero_correlation_zone"],
                truth["prach_rb_offset"],
                truth["preambles"][0]["preamble_index"],
            ),
            rate_hz: number(&file["sample_rate"]),
            format: truth["format"].as_str().unwrap().into(),
            table: if stated["duplex"] == "FDD" { "fr1_paired" } else { "fr1_unpaired" }.into(),
            config_index: number(&stated["configuration_index"]),
            subframe: number::<i64>(&stated["prach_slot"]) * 15 / khz("scs_hz") % 10,
            start: number::<i64>(&truth["occasion_start_sample"])
                + if khz("scs_hz") == 30 {
                    number::<i64>(&stated["prach_slot"]) % 2 * 15_360
                } else {
                    0
                },
            time_occasion: number(&stated["time_index"]),
            first_element_hz: truth["first_subcarrier_hz"].as_f64().unwrap(),
        };
        // A recording starts with its PRACH slot, and holds one of that slot's occasions.
        let start: usize = number(&truth["occasion_start_sample"]);
        let sequence = preamble.rate_hz / 1000 / khz("scs_hz");
        let len = number::<usize>(&truth["cp_samples"])
            + number::<usize>(&truth["repetitions"]) * sequence as usize;
        assert!(
            (energy(&theirs[start..start + len]) / energy(&theirs) - 1.0).abs() < 1e-6,
            "{name}"
        );
        for (plan, subframe_sample) in preamble.plans() {
            let ours = rendered(
                &mut transmitter(&plan, preamble.rate_hz as f64),
                subframe_sample + preamble.start,
                len,
            );
            let error = relative_error(&ours, &theirs[start..start + len]);
            assert!(error < 1e-5, "{name}: {error}");
        }
    }
}

#[test]
fn delayed_preambles_leave_only_their_noise() {
    let Some(recordings) = recordings("vectors/prach", "prach") else { return };
    for (name, truth, theirs) in recordings {
        let (given, derived) = (&truth["parameters"], &truth["derived"]);
        let preamble = Preamble {
            text: format!(
                "{}[[prach]]\nroot_index = {}\nzero_correlation_zone = {}\nfirst_prb = {}\npreambles = [{}]",
                carrier_of(&truth),
                given["prach-RootSequenceIndex"],
                given["zeroCorrelationZoneConfig"],
                given["msg1-FrequencyStart"],
                truth["preamble_index"],
            ),
            rate_hz: number(&truth["sample_rate_hz"]),
            format: given["format"].as_str().unwrap().into(),
            table: given["configuration_table"].as_str().unwrap().into(),
            config_index: number(&given["prach-ConfigurationIndex"]),
            subframe: number(&truth["subframe"]),
            start: number(&derived["occasion_start_sample"]),
            time_occasion: number(&truth["time_occasion"]),
            first_element_hz: derived["first_subcarrier_baseband_hz"].as_f64().unwrap(),
        };
        // Sixteen times the rate puts the delay within a thirty-second of a sample.
        let delay = (16.0 * truth["delay_samples"].as_f64().unwrap()).round() as i64;
        let len = number::<usize>(&derived["cp_samples"])
            + number::<usize>(&derived["repetitions"])
                * (preamble.rate_hz / number::<i64>(&given["scs_ra_hz"])) as usize;
        let start = preamble.start + delay / 16 + 1;
        let theirs = &theirs[start as usize..][..len - 1];
        for (plan, subframe_sample) in preamble.plans() {
            let mut transmitter = transmitter(&plan, 16.0 * preamble.rate_hz as f64);
            let fine = rendered(
                &mut transmitter,
                16 * (subframe_sample + start) - delay,
                16 * theirs.len(),
            );
            let ours: Vec<_> = fine.into_iter().step_by(16).collect();
            let amplitude =
                inner_product(theirs, &ours) / (energy(&ours) * ours.len() as f64).sqrt();
            let scale = truth["scale"].as_f64().unwrap();
            let sigma = (truth["noise"]["variance_per_sample"].as_f64().unwrap()
                / ours.len() as f64)
                .sqrt();
            let rounding =
                scale * TAU * preamble.first_element_hz.abs() / preamble.rate_hz as f64 / 32.0;
            assert!(
                (amplitude - scale).norm() < 3.0 * sigma + rounding,
                "{name}: {amplitude} for {scale}"
            );
        }
    }
}
