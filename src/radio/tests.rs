//! Radios as the pipeline uses them: through SoapySDR, unless it is left out of the build.

use std::path::Path;
use std::time::Duration;

use num_complex::Complex32;

use super::device::Quantity;
use super::*;
use crate::channel::{Channel, ChannelSettings};
use crate::dsp::SampleRate;
use crate::dsp::testing::noise;
use crate::iq::{Chunk, Overrides, Reader};

const PATIENCE: Duration = Duration::from_secs(20);
const EPOCH_NS: i64 = 1_574_265_869_941_176_882;

fn request() -> RadioRequest {
    RadioRequest {
        tx_channels: 1,
        ..RadioRequest::new(SampleRate::from_hz(30.72e6).unwrap(), 3.5e9)
    }
}

fn open(settings: &FileRadioSettings, request: &RadioRequest) -> Result<Radio> {
    open_as(Driver::Other, settings, request)
}

const DRIVERS: [Driver; 3] = [Driver::Other, Driver::Uhd, Driver::Lime];

fn open_as(driver: Driver, settings: &FileRadioSettings, request: &RadioRequest) -> Result<Radio> {
    let mut args = settings.to_args();
    if driver != Driver::Other {
        args.set("imitate", format!("{driver:?}"));
    }
    Radio::open(&Profile::find("file")?, &args, request)
}

fn quiet_noise(seed: u64, len: usize) -> Vec<Complex32> {
    noise(seed, len).iter().map(|sample| sample * 0.1).collect()
}

/// The first sample's index and up to `len` samples of each channel, read `block` at a time.
fn receive(
    rx: &mut RxStream,
    channels: usize,
    len: usize,
    block: usize,
) -> (i64, Vec<Vec<Complex32>>) {
    let mut antennas = vec![vec![Complex32::ZERO; len]; channels];
    let (mut first, mut done) = (None, 0);
    while done < len {
        let part = done..len.min(done + block);
        let mut buffers: Vec<_> = antennas.iter_mut().map(|it| &mut it[part.clone()]).collect();
        match rx.read(&mut buffers, PATIENCE).unwrap() {
            Received::Samples { first_sample, len, lost: 0 } => {
                assert_eq!(first_sample, *first.get_or_insert(first_sample) + done as i64);
                done += len;
            }
            Received::End => break,
            other => panic!("{other:?}"),
        }
    }
    antennas.iter_mut().for_each(|antenna| antenna.truncate(done));
    (first.unwrap(), antennas)
}

fn send(tx: &mut TxStream, first_sample: i64, burst: &[Complex32]) {
    let mut done = 0;
    while done < burst.len() {
        let taken =
            tx.write(first_sample + done as i64, &[&burst[done..]], true, PATIENCE).unwrap();
        assert!(taken > 0);
        done += taken;
    }
}

fn first_channel_of(path: &Path) -> Vec<Complex32> {
    let mut reader = Reader::open(path, &Overrides::default()).unwrap();
    let mut buffers = vec![[Complex32::ZERO; 1000]; reader.format().antennas];
    let mut buffers: Vec<_> = buffers.iter_mut().map(|buffer| &mut buffer[..]).collect();
    let mut samples = Vec::new();
    while let Chunk::Samples(range) = reader.read(&mut buffers).unwrap() {
        samples.extend(&buffers[0][..(range.end - range.start) as usize]);
    }
    samples
}

#[test]
fn a_threaded_loopback_gives_the_channels_own_bits_and_records_from_its_origin() {
    const ORIGIN: usize = 50_000;
    const LEN: usize = 600_000;
    let cases = [(777, 123.4, 0.0), (50_000, -4e5, -20.0), (4096, 8e6, 20.0)];
    for (driver, (block, delay_ns, clock_ppm)) in
        DRIVERS.into_iter().flat_map(|it| cases.map(|case| (it, case)))
    {
        let folder = tempfile::tempdir().unwrap();
        let (tx_file, rx_file) = (folder.path().join("a, b=c"), folder.path().join(" \"d\" "));
        let channel = ChannelSettings {
            antennas: 2,
            delay_ns,
            clock_ppm,
            noise_power: 1e-3,
            cfo_hz: 300.0,
            seed: 9,
            ..Default::default()
        };
        let settings = FileRadioSettings {
            channel: channel.clone(),
            pace: Pace::Lockstep,
            start_time_ns: EPOCH_NS,
            tx_file: Some(tx_file.clone()),
            rx_file: Some(rx_file.clone()),
            ..Default::default()
        };
        let radio =
            open_as(driver, &settings, &RadioRequest { rx_channels: 2, ..request() }).unwrap();
        let (mut rx, mut tx) = (radio.rx_stream().unwrap(), radio.tx_stream().unwrap());
        rx.activate().unwrap();
        let (start, _) = receive(&mut rx, 2, 100, 100);
        assert_eq!(radio.sample_at(EPOCH_NS), start);
        assert_eq!(radio.sample_at(EPOCH_NS + 1_000_000_000), start + 30_720_000);
        let origin = start + ORIGIN as i64;
        tx.activate(origin).unwrap();

        let mut sent = vec![Complex32::ZERO; LEN - ORIGIN];
        let bursts = [500..300_000, 300_001..300_002, 400_000..450_000];
        for burst in bursts.clone() {
            sent[burst.clone()].copy_from_slice(&quiet_noise(burst.start as u64, burst.len()));
        }
        let (_, received) = std::thread::scope(|scope| {
            scope.spawn(|| {
                for burst in bursts {
                    send(&mut tx, origin + burst.start as i64, &sent[burst.clone()]);
                    let sample = Some(origin + burst.end as i64);
                    let ended = TxStatus { event: TxEvent::BurstEnded, sample };
                    assert_eq!(tx.status(), Ok((driver != Driver::Lime).then_some(ended)));
                    assert_eq!(tx.status(), Ok(None));
                }
                tx.deactivate().unwrap();
            });
            receive(&mut rx, 2, LEN - 100, block)
        });
        radio.close().unwrap();

        let mut channel = Channel::new(&channel, request().rate).unwrap();
        assert!(received == channel.receive_burst(ORIGIN as i64, &sent, 100..LEN as i64));
        // A Lime is read a little ahead.
        assert!(first_channel_of(&tx_file).starts_with(&sent));
        assert!(first_channel_of(&rx_file).starts_with(&received[0][ORIGIN - 100..]));
    }
}

#[test]
fn a_replay_ends_cleanly_and_a_bad_one_is_bad_input() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("recording.sigmf-data");
    let sent = quiet_noise(1, 40_000);
    let recording = FileRadioSettings { tx_file: Some(path.clone()), ..Default::default() };
    let mut tx = open(&recording, &request()).unwrap().tx_stream().unwrap();
    tx.activate(0).unwrap();
    send(&mut tx, 0, &sent);
    drop(tx);

    let replay = |driver| {
        let settings = FileRadioSettings { replay: Some(path.clone()), ..Default::default() };
        let mut rx = open_as(driver, &settings, &request()).unwrap().rx_stream().unwrap();
        rx.activate().unwrap();
        rx
    };
    assert!(DRIVERS.iter().all(|&it| receive(&mut replay(it), 1, 50_000, 9000).1[0] == sent));
    std::fs::write(&path, [0xFF; 8 * 40_000]).unwrap();
    for driver in DRIVERS {
        let outcome = replay(driver).read(&mut [&mut [Complex32::ZERO; 9]], PATIENCE);
        assert!(matches!(outcome, Err(RadioError::Usage(message)) if message.contains("NaN")));
    }
}

#[test]
fn writes_are_clipped_and_lateness_is_reported() {
    for driver in DRIVERS {
        let radio = open_as(driver, &FileRadioSettings::default(), &request()).unwrap();
        let (mut rx, mut tx) = (radio.rx_stream().unwrap(), radio.tx_stream().unwrap());
        rx.activate().unwrap();
        tx.activate(0).unwrap();
        let wild = [Complex32::new(3.0, -0.5), Complex32::new(f32::NAN, f32::NEG_INFINITY)];
        send(&mut tx, 0, &wild);
        let clipped = [Complex32::new(1.0, -0.5), Complex32::new(0.0, -1.0), Complex32::ZERO];
        assert_eq!(receive(&mut rx, 1, 3, 3).1, [clipped]);
        send(&mut tx, 1, &wild);
        let last = std::iter::from_fn(|| tx.status().unwrap()).last();
        assert_eq!(last, Some(TxStatus { event: TxEvent::Late, sample: Some(1) }));
    }
}

#[test]
fn dropping_the_stream_ends_its_burst_and_lowers_the_gain() {
    for driver in DRIVERS {
        let settings = FileRadioSettings { pace: Pace::Lockstep, ..Default::default() };
        let request = RadioRequest { tx_gain_db: Some(30.0), ..request() };
        let radio = open_as(driver, &settings, &request).unwrap();
        let gain_db = || radio.link.device.get(TX_PORT, Quantity::GainDb).unwrap();
        let (mut rx, mut tx) = (radio.rx_stream().unwrap(), radio.tx_stream().unwrap());
        rx.activate().unwrap();
        tx.activate(0).unwrap();
        tx.write(0, &[&quiet_noise(1, 10)], false, PATIENCE).unwrap();
        assert_eq!(gain_db(), 30.0);
        drop(tx);
        assert_eq!(gain_db(), 0.0);
        assert_eq!(receive(&mut rx, 1, 1000, 1000).1[0][..10], quiet_noise(1, 10));
        let ended = TxStatus { event: TxEvent::BurstEnded, sample: Some(11) };
        assert_eq!(
            radio.tx_stream().unwrap().status(),
            Ok((driver != Driver::Lime).then_some(ended))
        );
    }
}

#[test]
fn references_time_and_tuning_reach_the_device() {
    let gpsdo = Some("gpsdo".to_owned());
    let request = RadioRequest { clock_source: gpsdo.clone(), time_source: gpsdo, ..request() };
    assert!(open_as(Driver::Lime, &FileRadioSettings::default(), &request).is_err());
    let mut radio = open_as(Driver::Uhd, &FileRadioSettings::default(), &request).unwrap();
    radio.set_time_at_next_pps(7_000_000_000).unwrap();
    let mut rx = radio.rx_stream().unwrap();
    rx.activate().unwrap();
    assert_eq!(receive(&mut rx, 1, 10, 10).0, 7 * 30_720_000);
    radio.retune(2e9).unwrap();
    assert_eq!(radio.link.device.get(TX_PORT, Quantity::FrequencyHz), Ok(2e9));
    assert!(matches!(radio.retune(-1.0), Err(RadioError::Usage(_))));
}

#[test]
fn only_the_wall_clocks_pace_is_live() {
    let live = |pace| {
        open(&FileRadioSettings { pace, ..Default::default() }, &request()).unwrap().is_live()
    };
    assert_eq!([Pace::Free, Pace::Lockstep, Pace::Wall].map(live), [false, false, true]);
}

#[test]
fn bad_arguments_are_usage_errors() {
    for (args, hint) in [("sede=1", "seed"), ("serial=a\0b", "NUL"), ("driver=", "driver=uhd")] {
        let outcome =
            Radio::open(&Profile::find("file").unwrap(), &args.parse().unwrap(), &request());
        assert!(matches!(outcome, Err(RadioError::Usage(message)) if message.contains(hint)));
    }
}

/// A device that scales one quantity when it is read back, and whose reads are scripted.
struct Faulty {
    radio: file::FileRadio,
    scaled: (Quantity, f64),
    reads: Vec<device::Read>,
}

impl Device for Faulty {
    fn channels(&self, direction: Direction) -> Result<usize> {
        self.radio.channels(direction)
    }
    fn set(&self, port: Port, quantity: Quantity, value: f64) -> Result<()> {
        self.radio.set(port, quantity, value)
    }
    fn get(&self, port: Port, quantity: Quantity) -> Result<f64> {
        let scale = if quantity == self.scaled.0 { self.scaled.1 } else { 1.0 };
        Ok(self.radio.get(port, quantity)? * scale)
    }
    fn select(&self, _: Switch, _: &str) -> Result<()> {
        Ok(())
    }
    fn selected(&self, switch: Switch) -> Result<String> {
        self.radio.selected(switch)
    }
    fn master_clock_hz(&self) -> Result<f64> {
        self.radio.master_clock_hz()
    }
    fn sensor(&self, name: &str) -> Result<Option<String>> {
        self.radio.sensor(name)
    }
    fn write_setting(&self, key: &str, value: &str) -> Result<()> {
        self.radio.write_setting(key, value)
    }
    fn time_ns(&self) -> Result<i64> {
        self.radio.time_ns()
    }
    fn last_pps_ns(&self) -> Result<i64> {
        self.radio.last_pps_ns()
    }
    fn set_time_at_next_pps(&self, time_ns: i64) -> Result<()> {
        self.radio.set_time_at_next_pps(time_ns)
    }
    fn open_rx(&self, _: &[usize]) -> Result<Box<dyn DeviceRx>> {
        Ok(Box::new(self.reads.clone().into_iter()))
    }
    fn open_tx(&self, channels: &[usize]) -> Result<Box<dyn DeviceTx>> {
        self.radio.open_tx(channels)
    }
}

impl DeviceRx for std::vec::IntoIter<device::Read> {
    fn activate(&mut self, _: Option<i64>) -> Result<()> {
        Ok(())
    }
    fn deactivate(&mut self) -> Result<()> {
        Ok(())
    }
    fn read(&mut self, _: &mut [&mut [Complex32]], _: Duration) -> Result<device::Read> {
        Ok(self.next().unwrap())
    }
}

fn open_faulty(
    scaled: (Quantity, f64),
    reads: Vec<device::Read>,
    request: &RadioRequest,
) -> Result<Radio> {
    let open = |args: &DeviceArgs| -> Result<Box<dyn Device>> {
        Ok(Box::new(Faulty { radio: file::FileRadio::open(args)?, scaled, reads }))
    };
    Radio::open_with(open, &Profile::find("file")?, &DeviceArgs::default(), request)
}

#[test]
fn settings_that_did_not_take_are_caught() {
    let request = RadioRequest { tx_gain_db: Some(10.0), ..request() };
    let failure = |scaled, request| match open_faulty(scaled, Vec::new(), request) {
        Err(RadioError::Failed(message)) => message,
        other => format!("{:?}", other.map(drop)),
    };
    assert_eq!(failure((Quantity::RateHz, 1.0 - 1e-8), &request), "Ok(())");
    assert!(failure((Quantity::RateHz, 1.25), &request).contains("into 38.4 MS/s"));
    assert!(failure((Quantity::FrequencyHz, 0.5), &request).contains("tuned to 1750000000 Hz"));
    assert!(failure((Quantity::GainDb, 2.0), &request).contains("gain of 20 dB"));
    let external = RadioRequest { clock_source: Some("external".into()), ..request.clone() };
    assert!(failure((Quantity::GainDb, 1.0), &external).contains("kept the clock source"));
}

#[test]
fn gaps_come_from_timestamps_alone() {
    let stamps = [13, 1_000_013, 4_000_013, 4_000_013];
    let reads = stamps.map(|time_ns| device::Read::Samples { time_ns, len: 30_720 });
    let radio = open_faulty((Quantity::GainDb, 1.0), reads.into(), &request()).unwrap();
    let mut rx = radio.rx_stream().unwrap();
    for (first_sample, lost) in [(0, 0), (30_720, 0), (122_880, 61_440)] {
        assert_eq!(
            rx.read(&mut [], PATIENCE),
            Ok(Received::Samples { first_sample, len: 30_720, lost })
        );
    }
    assert!(matches!(rx.read(&mut [], PATIENCE), Err(RadioError::Failed(_))));
}
