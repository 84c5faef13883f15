//! Mutation fuzzing: a damaged file is refused or used, and never makes nrping panic or hang.
//!
//! `PROPTEST_CASES=100000 PROPTEST_RNG_SEED=1 cargo test --lib fuzz` runs it for longer.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use num_complex::Complex32;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::dsp::SampleRate;
use crate::iq::{Chunk, Overrides, Reader};
use crate::position::{Line, Locator};
use crate::radio::{DeviceArgs, Profile, Radio, RadioRequest};
use crate::text::Splitter;
use crate::{Plan, Receiver, ReceiverSettings, Transmitter, TransmitterSettings};

/// What tends to lie just beyond a limit, or to mean something to a parser.
const WORDS: &str = "0 1 2 3 4 5 7 12 15 24 60 120 139 255 256 275 839 1023 4096 65536 -1 0.5 1e-9 1e3 \
    1e9 1e18 1e308 -1e308 4294967296 9223372036854775807 18446744073709551615 nan inf true null \"\" \
    [] {} [ ] { } ( ) ' \" , ; : = # \\ é \u{feff} \0 \r \n";

#[derive(Clone, Debug)]
enum Edit {
    /// Replaces a number, which leaves a file that gets past the syntax.
    Number(Index, Index),
    Insert(Index, Index),
    Byte(Index, u8),
    Remove(Index, usize),
    RepeatLine(Index),
    CutOff(Index),
}

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let edit = prop_oneof![
        12 => any::<(Index, Index)>().prop_map(|(at, word)| Edit::Number(at, word)),
        2 => any::<(Index, Index)>().prop_map(|(at, word)| Edit::Insert(at, word)),
        2 => any::<(Index, u8)>().prop_map(|(at, byte)| Edit::Byte(at, byte)),
        2 => (any::<Index>(), 1..40_usize).prop_map(|(at, len)| Edit::Remove(at, len)),
        1 => any::<Index>().prop_map(Edit::RepeatLine),
        1 => any::<Index>().prop_map(Edit::CutOff),
    ];
    prop::collection::vec(edit, 1..4)
}

fn damaged(original: &[u8], edits: &[Edit]) -> Vec<u8> {
    let (mut bytes, words) = (original.to_vec(), Vec::from_iter(WORDS.split(' ')));
    let is_numeric = |byte: &u8| byte.is_ascii_digit() || b".e".contains(byte);
    for edit in edits {
        let (len, place) = (bytes.len(), |at: &Index| at.index(bytes.len() + 1));
        let (range, new) = match edit {
            Edit::Number(at, word) => {
                let starts =
                    |&at: &usize| bytes[at].is_ascii_digit() && !is_numeric(&bytes[at - 1]);
                let starts = Vec::from_iter((1..len).filter(starts).chain([len]));
                let start = *at.get(&starts);
                let digits = bytes[start..].iter().take_while(|byte| is_numeric(byte)).count();
                (start..start + digits, word.get(&words).as_bytes().to_vec())
            }
            Edit::Insert(at, word) => (place(at)..place(at), word.get(&words).as_bytes().to_vec()),
            Edit::Byte(at, byte) => (place(at)..len.min(place(at) + 1), vec![*byte]),
            Edit::Remove(at, count) => (place(at)..len.min(place(at) + count), Vec::new()),
            Edit::RepeatLine(at) => {
                let line = bytes[place(at)..].split_inclusive(|&byte| byte == b'\n').nth(1);
                (len..len, line.unwrap_or_default().to_vec())
            }
            Edit::CutOff(at) => (place(at)..len, Vec::new()),
        };
        bytes.splice(range, new);
    }
    bytes
}

/// Gives `check` the path of a damaged copy of one of the files in `folder`.
fn with_damaged_copy(folder: &str, which: Index, edits: &[Edit], check: impl FnOnce(&Path)) {
    let listed = |path: PathBuf| match fs::read_dir(&path) {
        Ok(entries) => Vec::from_iter(entries.map(|entry| entry.unwrap().path())),
        Err(_) => vec![path],
    };
    let mut paths = Vec::from_iter(
        listed(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).into_iter().flat_map(listed),
    );
    paths.sort();
    let copy = tempfile::NamedTempFile::new().unwrap();
    fs::write(&copy, damaged(&fs::read(which.get(&paths)).unwrap(), edits)).unwrap();
    check(copy.path());
}

/// An error must name the file, and samples must be finite and in order.
fn read_all(path: &Path, overrides: Overrides) {
    let outcome = Reader::open(path, &overrides).and_then(|mut reader| {
        let (mut buffers, mut next) = (vec![[Complex32::ZERO; 50]; reader.format().antennas], 0);
        loop {
            match reader.read(&mut Vec::from_iter(buffers.iter_mut().map(|it| &mut it[..])))? {
                Chunk::Samples(span) | Chunk::Gap(span) => {
                    assert!(span.start >= next && !span.is_empty());
                    assert!(buffers.as_flattened().iter().all(|sample| sample.is_finite()));
                    next = span.end;
                }
                Chunk::End => return Ok(()),
            }
        }
    });
    let folder = path.parent().unwrap().to_str().unwrap();
    assert!(outcome.err().is_none_or(|error| error.to_string().contains(folder)));
}

const METADATA: &str = r#"{"global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6, "core:offset": 10,
    "core:num_channels": 2, "core:trailing_bytes": 8, "nrping:delay_correction_ns": 5, "nrping:described_samples": 90},
  "captures": [
    {"core:sample_start": 10, "core:header_bytes": 16, "core:global_index": 3, "core:frequency": 1e9,
     "core:datetime": "2019-11-20T16:04:29.941176882Z"},
    {"core:sample_start": 30, "core:global_index": 500, "nrping:radio_time_ns": 7, "nrping:on_pps": true},
    {"core:sample_start": 60, "core:header_bytes": 8, "core:frequency": 2e9, "nrping:paused": true}],
  "annotations": [{"core:sample_start": 20, "core:sample_count": 30}]}"#;

const NETWORK: &str = include_str!("../examples/network.toml");

fn at_1_mhz() -> Overrides {
    Overrides { rate: Some(SampleRate::whole(1_000_000)), ..Overrides::default() }
}

proptest! {
    #[test]
    fn a_plan_that_is_accepted_can_be_sent_and_received(which: Index, edits in edits()) {
        with_damaged_copy("examples", which, &edits, |path| {
            let Ok(plan) = Plan::read(path) else { return };
            assert!(!plan.occupancy().is_empty());
            let (rate, mut samples) = (plan.sample_rate(), vec![Complex32::ZERO; 5000]);
            // Faster rates are accepted too, but take long to prepare.
            if rate.hz() > 130e6 {
                return;
            }
            if let Ok(mut transmitter) = Transmitter::new(&plan, &TransmitterSettings::new(rate)) {
                let first_sample = transmitter.next_burst(0).map_or(0, |burst| burst.start);
                transmitter.render(first_sample, &mut samples);
                assert!(samples.iter().all(|sample| sample.norm() <= 1.0));
            }
            if let Ok(mut receiver) = Receiver::new(&plan, &ReceiverSettings::new(rate)) {
                receiver.push(receiver.next_wanted_sample(), &[&samples], &mut drop);
                receiver.finish(&mut drop);
            }
        });
    }

    #[test]
    fn a_profile_that_is_accepted_opens_a_radio_or_says_why_not(which: Index, edits in edits()) {
        with_damaged_copy("hw-profiles", which, &edits, |path| {
            let Ok(profile) = Profile::find(path) else { return };
            let Ok(rate) = profile.lowest_rate(10e6, 1) else { return };
            let request = RadioRequest { tx_channels: 1, ..RadioRequest::new(rate, 2e9) };
            let opened = Radio::open(&profile, &"driver=nrping_file".parse().unwrap(), &request);
            assert!(opened.ok().is_none_or(|radio| radio.identity().rate.hz() >= 10e6));
        });
    }

    #[test]
    fn device_arguments_that_are_accepted_stream_or_fail(edits in edits()) {
        let text = b"imitate=uhd,delay_ns=5,echoes=50:-3:90,fading=TDL-C:100,doppler_hz=5,cfo_hz=9,clock_ppm=1,\
            start_time_ns=7,faults=lose@0:9/unlock@1:2,fixed_clock_hz=4e6,rate_error_ppb=3,crystal_ppm=2,gps_time_s=8";
        let Ok(mut args) = String::from_utf8_lossy(&damaged(text, &edits)).parse::<DeviceArgs>() else { return Ok(()) };
        args.set("driver", "nrping_file");
        let request = RadioRequest::new(SampleRate::whole(1_000_000), 2e9);
        let mut samples = [Complex32::ZERO; 99];
        let _ = Radio::open(&Profile::find("file")?, &args, &request).and_then(|radio| {
            let mut rx = radio.rx_stream()?;
            rx.activate()?;
            rx.read(&mut [&mut samples], Default::default())
        });
        prop_assert!(samples.iter().all(|sample| sample.is_finite()));
    }

    #[test]
    fn assistance_data_becomes_a_plan_or_an_error(edits in edits()) {
        let bytes = crate::lpp::export(&Plan::from_toml(NETWORK)?).unwrap();
        if let Ok(Ok(plan)) = crate::lpp::import(&damaged(&bytes, &edits)).map(|text| Plan::from_toml(&text)) {
            prop_assert!(crate::lpp::export(&plan).is_ok_and(|again| crate::lpp::import(&again).is_ok()));
        }
    }

    #[test]
    fn measurement_lines_give_finite_fixes(edits in edits(), kind in "prs|srs|prach|range") {
        let line = |index: usize| format!(
            "{{\"type\":\"{kind}\",\"receiver\":\"{}\",\"trp\":{},\"preamble\":1,\"sfn\":{},\"slot\":2,\"time_ns\":5,\"delay_ns\":{index},\
             \"sigma_ns\":0.5,\"distance_m\":80,\"sigma_m\":0.5,\"paths\":[{{\"power_db\":0}},{{\"power_db\":3}}]}}\n",
            ["roof", "van"][index / 4 % 2], index % 4, index / 8 * 8,
        );
        let (mut locator, text) = (Locator::new(&Plan::from_toml(NETWORK)?, Some(40.0), None), String::from_iter((0..24).map(line)));
        Splitter::default().push(&damaged(text.as_bytes(), &edits), &mut |_, line: Result<Line, _>| {
            let _ = line.and_then(|line| locator.add(line.receiver.as_deref().unwrap_or(""), &line, Instant::now()));
        });
        locator.finish();
        prop_assert!(locator.located.iter().flat_map(|it| &it.fix).all(|fix| fix.position_m.is_finite() && fix.sigma_m().is_finite()));
    }

    #[test]
    fn sigmf_metadata_and_archives(edits in edits(), in_archive: bool) {
        let folder = tempfile::tempdir()?;
        let (data, path) = ([7; 832], |name| folder.path().join(name));
        if in_archive {
            let mut archive = tar::Builder::new(Vec::new());
            for (name, bytes) in [("r/r.sigmf-meta", METADATA.as_bytes()), ("r/r.sigmf-data", &data)] {
                let mut header = tar::Header::new_ustar();
                header.set_size(bytes.len() as u64);
                archive.append_data(&mut header, name, bytes)?;
            }
            fs::write(path("r.sigmf"), damaged(&archive.into_inner()?, &edits))?;
        } else {
            fs::write(path("r.sigmf-meta"), damaged(METADATA.as_bytes(), &edits))?;
            fs::write(path("r.sigmf-data"), data)?;
        }
        read_all(&path("r"), Overrides::default());
    }

    #[test]
    fn numpy_files(edits in edits(), kind in 0..3_usize, order in "True|False") {
        let (descr, shape) = [("'<c8'", "(2, 30)"), ("'>i2'", "(3, 2, 20)"), ("[('re', '|i1'), ('im', '|i1')]", "(60,)")][kind];
        let header = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': {shape}, }}\n");
        let header = damaged(header.as_bytes(), &edits);
        let file = tempfile::NamedTempFile::new()?;
        fs::write(&file, [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], &header, &[7; 480]].concat())?;
        read_all(file.path(), at_1_mhz());
    }

    #[test]
    fn text(edits in edits(), kind in 0..3_usize, antennas in 1..3_usize) {
        let text = ["title\nt;I;Q\n0;1,5;-2\n1;3;4e1\n", ",0\n0,(1+2j)\n1,(3e-1-4j)\n", "1 2 3 4\r\n5 6 7 8\r\n"][kind];
        let file = tempfile::NamedTempFile::new()?;
        fs::write(&file, damaged(text.as_bytes(), &edits))?;
        read_all(file.path(), Overrides { antennas: Some(antennas), ..at_1_mhz() });
    }
}
