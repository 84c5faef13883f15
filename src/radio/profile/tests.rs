use super::*;
use crate::dsp::SampleRate;
use crate::radio::RadioRequest;
use crate::radio::setup::Setup;

fn request(rate_hz: f64, center_hz: f64) -> RadioRequest {
    RadioRequest {
        tx_channels: 1,
        ..RadioRequest::new(SampleRate::from_hz(rate_hz).unwrap(), center_hz)
    }
}

fn choose(name: &str, args: &str, request: &RadioRequest) -> Result<Setup> {
    Setup::choose(&Profile::find(name)?, &args.parse()?, request)
}

#[test]
fn every_file_of_the_folder_is_built_in_and_transmits_at_its_lowest_gain() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("hw-profiles");
    assert_eq!(folder.read_dir().unwrap().count(), Profile::built_in().len());
    for profile in Profile::built_in() {
        let from_file = Profile::find(folder.join(format!("{}.toml", profile.name()))).unwrap();
        assert!(
            !profile.description().is_empty() && from_file.description() == profile.description()
        );
        let setup = choose(profile.name(), "", &request(30.72e6, 2.4e9)).unwrap();
        assert_eq!(setup.ports[1].gain_db, profile.tx.unwrap().gain_db[0]);
    }
}

#[test]
fn exact_rates_follow_from_the_clocks() {
    for (name, channels, expected) in [
        ("b210", 1, &[1.92, 3.84, 5.76, 7.68, 11.52, 15.36, 23.04, 30.72, 46.08, 61.44][..]),
        ("b210", 2, &[1.92, 3.84, 5.76, 7.68, 11.52, 15.36, 23.04, 30.72]),
        ("n310", 4, &[1.92, 3.84, 7.68, 15.36, 30.72, 61.44, 122.88]),
        ("X410", 1, &[1.92, 3.84, 7.68, 15.36, 30.72, 61.44, 122.88, 245.76]),
        (
            "x310",
            1,
            &[1.92, 3.84, 5.76, 7.68, 11.52, 15.36, 23.04, 30.72, 46.08, 61.44, 92.16, 184.32],
        ),
    ] {
        let rates = Profile::find(name).unwrap().nr_rates(channels);
        assert_eq!(Vec::from_iter(rates.iter().map(|rate| rate.hz() / 1e6)), expected, "{name}");
    }
    let lowest = |name, hz| Profile::find(name).unwrap().lowest_rate(hz, 1).map(SampleRate::hz);
    assert_eq!(lowest("b200", 18.36e6), Ok(23.04e6));
    assert_eq!(lowest("n310", 18.36e6), Ok(30.72e6));
    assert_eq!(lowest("n320", 98.28e6), Ok(122.88e6));
    assert!(lowest("b200", 98.28e6).unwrap_err().to_string().contains("46.08, 61.44 MS/s"));
}

#[test]
fn the_master_clock_is_a_multiple_of_the_rate() {
    for (name, args, rate_hz, rx_channels, clock_hz) in [
        ("b210", "", 11.52e6, 1, Some(46.08e6)),
        ("b210", "", 11.52e6, 2, Some(23.04e6)),
        ("b200", "", 61.44e6, 1, Some(61.44e6)),
        ("n310", "", 30.72e6, 1, Some(122.88e6)),
        ("n320", "", 50e6, 1, Some(200e6)),
        ("n320", "", 25e6, 1, Some(200e6)),
        ("x310", "", 61.44e6, 1, Some(184.32e6)),
        ("x410", "master_clock_rate=491.52e6", 491.52e6, 1, Some(491.52e6)),
        ("limesdr-usb", "", 19.5e6, 1, None),
    ] {
        let request = RadioRequest { rx_channels, ..request(rate_hz, 2e9) };
        let setup = choose(name, args, &request).unwrap();
        assert_eq!(setup.master_clock_hz, clock_hz, "{name} at {rate_hz}");
        let argument = setup.args.get("master_clock_rate");
        assert_eq!(argument.map(|hz| hz.to_str().unwrap().parse().unwrap()), clock_hz);
    }
}

#[test]
fn antennas_and_filters_suit_frequency_and_rate() {
    for (name, center_hz, expected) in [
        ("limesdr-usb", 0.8e9, ["LNAL", "BAND1"]),
        ("limesdr-usb", 2.4e9, ["LNAH", "BAND2"]),
        ("limesdr-mini", 0.8e9, ["LNAW", "BAND2"]),
        ("limesdr-mini", 2.4e9, ["LNAH", "BAND1"]),
    ] {
        let ports = choose(name, "", &request(7.68e6, center_hz)).unwrap().ports;
        assert_eq!([0, 1].map(|index| ports[index].antenna.clone().unwrap()), expected);
    }
    let tx_filter = |name, hz| choose(name, "", &request(hz, 2e9)).unwrap().ports[1].bandwidth_hz;
    assert_eq!(tx_filter("limesdr-usb", 46.08e6), Some(50e6));
    assert_eq!(tx_filter("b200", 61.44e6), Some(56e6));
    assert_eq!(tx_filter("x310", 46.08e6), None);
}

#[test]
fn refusals_say_what_the_radio_can_do() {
    let usual = || request(30.72e6, 3.5e9);
    let external = || Some("external".to_owned());
    for (name, args, request, hint) in [
        ("b300", "", usual(), "b205mini"),
        ("x310", "", request(122.88e6, 3.5e9), "61.44, 92.16"),
        ("limesdr-mini", "", request(30.72e6, 3.6e9), "10 to 3500 MHz"),
        ("b200", "", request(30.72e6, f64::NAN), "70 to 6000 MHz"),
        ("b200", "", RadioRequest { rx_channels: 2, ..usual() }, "at most 1"),
        ("b200", "", RadioRequest { tx_gain_db: Some(90.0), ..usual() }, "0 to 89.75 dB"),
        ("b200", "master_clock_rate=50e6", usual(), "master clock (50 MHz)"),
        (
            "b205mini",
            "",
            RadioRequest { clock_source: Some("gpsdo".into()), ..usual() },
            "internal or external",
        ),
        (
            "b205mini",
            "",
            RadioRequest { clock_source: external(), time_source: external(), ..usual() },
            "change one",
        ),
        (
            "limesdr-usb",
            "",
            RadioRequest { time_source: external(), ..usual() },
            "no choice of time",
        ),
    ] {
        let Err(RadioError::Usage(message)) = choose(name, args, &request) else {
            panic!("{hint}")
        };
        assert!(message.contains(hint), "{message}");
    }
}

#[test]
fn a_users_profile_is_checked_however_it_was_saved() {
    let good = BUILT_IN[0].1;
    for (from, to, hint) in [
        ("frequency_hz", "frequency", "frequency_hz"),
        ("driver", "drive", "no driver"),
        ("[70e6, 6e9]", "[6e9, 70e6]", "[lowest, highest]"),
        ("[61.44e6]", "[]", "max_rate_hz"),
        ("[[200e3, 56e6]]", "[[nan, 56e6]]", "rx.filters_hz"),
        ("channels = 1", "channels = 0", "rx.channels"),
        ("RX2", "RX\\u0000", "control character"),
    ] {
        let message = Profile::from_toml("mine", &good.replace(from, to)).unwrap_err().to_string();
        assert!(message.starts_with("mine: ") && message.contains(hint), "{message}");
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    let windows = format!("\u{feff}{}", good.replace('\n', "\r\n"));
    std::fs::write(&file, Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes)))
        .unwrap();
    assert_eq!(Profile::find(&file).unwrap().description(), "Ettus USRP B200");
}
