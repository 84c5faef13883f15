//! The file radio's own rules, called directly. Time is 1000 ns a sample.

use std::path::Path;
use std::time::Duration;

use num_complex::Complex32;

use super::*;
use crate::dsp::mix::{phasor, to_f32};
use crate::dsp::testing::{assert_close, noise};
use crate::iq::{Datatype, Format, Writer};
use crate::radio::device::Read;
use crate::radio::{RadioError, TX_PORT, TxEvent};

pub(super) const RX_PORT: Port = Port { direction: Direction::Rx, channel: 0 };
pub(super) const NO_WAIT: Duration = Duration::ZERO;
const PATIENCE: Duration = Duration::from_secs(20);

pub(super) fn open(args: &str) -> Result<FileRadio> {
    let radio = FileRadio::open(&args.parse()?)?;
    radio.set(RX_PORT, Quantity::RateHz, 1e6)?;
    Ok(radio)
}

pub(super) fn streaming(args: &str) -> (FileRadio, FileRx, FileTx) {
    let radio = open(args).unwrap();
    let (mut rx, mut tx) = (radio.rx_stream(&[0]).unwrap(), radio.tx_stream(&[0]).unwrap());
    rx.activate(None).unwrap();
    tx.activate().unwrap();
    (radio, rx, tx)
}

pub(super) fn read(rx: &mut FileRx, most: usize) -> (Read, Vec<Complex32>) {
    let mut samples = vec![Complex32::ONE; most];
    let outcome = rx.read(&mut [&mut samples], NO_WAIT).unwrap();
    samples.truncate(if let Read::Samples { len, .. } = outcome { len } else { 0 });
    (outcome, samples)
}

pub(super) fn events(tx: &mut FileTx) -> Vec<(TxEvent, i64)> {
    std::iter::from_fn(|| tx.status(NO_WAIT).unwrap()).map(|(it, ns)| (it, ns.unwrap())).collect()
}

pub(super) fn silence(len: usize) -> Vec<Complex32> {
    vec![Complex32::ZERO; len]
}

#[track_caller]
fn refusal<T>(outcome: Result<T>) -> String {
    let Err(RadioError::Usage(message)) = outcome else { panic!("it was not refused") };
    message
}

fn write_recording(path: &Path, antennas: &[&[Complex32]]) {
    let (rate, datatype) = (SampleRate::from_hz(1e6).unwrap(), Datatype::CF32_LE);
    let format = Format { rate, datatype, center_hz: Some(1e9), antennas: antennas.len() };
    let mut writer = Writer::create(path, format, "", false).unwrap();
    writer.write(antennas).unwrap();
    writer.finish().unwrap();
}

#[test]
fn one_thread_can_write_a_burst_and_read_past_its_end() {
    let (_radio, mut rx, mut tx) = streaming("delay_ns=3000");
    let burst = noise(1, 50);
    assert_eq!(tx.write(&[&burst[..20]], Some(10_000), false, NO_WAIT), Ok(20));
    assert_eq!(tx.write(&[&burst[20..]], None, true, NO_WAIT), Ok(30));
    assert_eq!(read(&mut rx, 100).1, [silence(13), burst.clone(), silence(37)].concat());
    assert_eq!(tx.write(&[&burst], None, true, NO_WAIT), Ok(50));
    assert_eq!(read(&mut rx, 60).1, [silence(3), burst, silence(7)].concat());
    assert_eq!(events(&mut tx), [(TxEvent::BurstEnded, 60_000), (TxEvent::BurstEnded, 150_000)]);
}

#[test]
fn late_bursts_are_dropped_and_unfinished_ones_underflow() {
    let (_radio, mut rx, mut tx) = streaming("");
    tx.write(&[&noise(1, 10)], Some(0), false, NO_WAIT).unwrap();
    read(&mut rx, 100);
    assert_eq!(tx.write(&[&noise(1, 50)], Some(99_000), true, NO_WAIT), Ok(50));
    assert_eq!(read(&mut rx, 100).1, silence(100));
    assert_eq!(events(&mut tx), [(TxEvent::Underflow, 10_000), (TxEvent::Late, 99_000)]);
}

#[test]
fn in_lockstep_the_receiver_waits_for_what_is_decided() {
    let (_radio, mut rx, mut tx) = streaming("pace=lockstep");
    assert_eq!(read(&mut rx, 100).0, Read::Timeout);
    let burst = noise(1, 100);
    tx.write(&[&burst], Some(1_000_000), true, NO_WAIT).unwrap();
    let early = read(&mut rx, 5000).1;
    assert!((1050..=1100).contains(&early.len()));
    assert_eq!(read(&mut rx, 5000).0, Read::Timeout);
    tx.deactivate().unwrap();
    let rest = read(&mut rx, 2000 - early.len()).1;
    assert_eq!([early, rest].concat(), [silence(1000), burst, silence(900)].concat());
}

#[test]
fn the_queue_pushes_back_only_while_someone_listens() {
    let (_radio, mut rx, mut tx) = streaming("pace=lockstep,clock_ppm=1000");
    let block = noise(1, MTU + 1);
    let mut write = || tx.write(&[&block], None, false, NO_WAIT).unwrap();
    let queued: usize = (0..100).map(|_| write()).sum();
    assert_eq!(queued, 8 * MTU);
    read(&mut rx, MTU);
    read(&mut rx, MTU);
    assert_eq!(write(), MTU);
    rx.deactivate().unwrap();
    assert!((0..100).all(|_| write() == MTU));
}

#[test]
fn at_the_wall_clocks_pace_a_slow_reader_overflows_and_a_slow_writer_is_late() {
    let (radio, mut rx, mut tx) = streaming("pace=wall");
    std::thread::sleep(Duration::from_millis(260));
    tx.write(&[&noise(1, 10)], Some(200_000_000), true, NO_WAIT).unwrap();
    assert_eq!(events(&mut tx), [(TxEvent::Late, 200_000_000)]);
    assert_eq!(read(&mut rx, 100).0, Read::Overflow);
    let mut buffer = silence(10_000);
    let (time_ns, len) = loop {
        if let Read::Samples { time_ns, len } = rx.read(&mut [&mut buffer], PATIENCE).unwrap() {
            break (time_ns, len as i64);
        }
    };
    assert!(time_ns >= 260_000_000);
    assert!(time_ns + 1000 * len <= radio.time_ns().unwrap(), "samples came before their time");
}

#[test]
fn a_timed_start_and_a_new_time_move_the_stamps() {
    let radio = open("start_time_ns=500").unwrap();
    let mut rx = radio.rx_stream(&[2]).unwrap();
    assert_eq!(read(&mut rx, 5).0, Read::Timeout);
    assert!(refusal(rx.activate(Some(-9000))).contains("has passed"));
    rx.activate(Some(7500)).unwrap();
    assert_eq!(read(&mut rx, 5).0, Read::Samples { time_ns: 7500, len: 5 });
    radio.set_time("", 42).unwrap();
    assert_eq!(read(&mut rx, 5).0, Read::Samples { time_ns: 42, len: 5 });
}

#[test]
fn the_receiver_hears_a_transmitter_where_it_is_tuned() {
    let (radio, mut rx, mut tx) = streaming("");
    tx.write(&[&[Complex32::ONE; 200]], Some(0), true, NO_WAIT).unwrap();
    radio.set(TX_PORT, Quantity::FrequencyHz, 1e9).unwrap();
    radio.set(RX_PORT, Quantity::FrequencyHz, 1e9 - 1e5).unwrap();
    let tone: Vec<_> = (0..100).map(|n| to_f32(phasor(0.1 * f64::from(n)))).collect();
    assert_close(&read(&mut rx, 100).1, &tone, 3e-6);
    radio.set(RX_PORT, Quantity::FrequencyHz, 2e9).unwrap();
    assert_eq!(read(&mut rx, 100).1, silence(100));
}

#[test]
fn each_channel_of_a_recording_has_its_antenna_and_gaps_are_overflows() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("two.sigmf-meta");
    let (first, second) = (noise(1, 300), noise(2, 300));
    write_recording(&path, &[&first, &second]);
    let mut meta: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    meta["captures"] = serde_json::json!([
        { "core:sample_start": 0, "core:global_index": 0 },
        { "core:sample_start": 100, "core:global_index": 5000 },
    ]);
    std::fs::write(&path, meta.to_string()).unwrap();

    let radio = open(&format!("replay={},delay_ns=2000", path.display())).unwrap();
    assert_eq!(radio.channels(Direction::Rx), Ok(2));
    assert!(refusal(radio.set(RX_PORT, Quantity::RateHz, 2e6)).contains("recorded at 1 MS/s"));
    let mut rx = radio.rx_stream(&[1]).unwrap();
    rx.activate(None).unwrap();
    assert_eq!(read(&mut rx, 999).1, [&silence(2), &second[..100]].concat());
    assert_eq!(read(&mut rx, 999).0, Read::Overflow);
    let after_gap = Read::Samples { time_ns: 5_002_000, len: 200 };
    assert_eq!(read(&mut rx, 999), (after_gap, second[100..].to_vec()));
    assert_eq!(read(&mut rx, 999).0, Read::End);
}

#[test]
fn no_recording_is_lost() {
    let folder = tempfile::tempdir().unwrap();
    let (old, dir) = (folder.path().join("old"), folder.path().display());
    write_recording(&old, &[&noise(1, 10)]);
    assert!(refusal(open(&format!("rx_file={dir}/old"))).contains("force=true"));
    for clash in [
        format!("force=true,replay={dir}/old,tx_file={dir}/./old.sigmf-meta"),
        format!("rx_file={dir}/new,tx_file={dir}/new.sigmf-data"),
    ] {
        assert!(refusal(open(&clash)).contains("different recordings"));
    }
    drop(open(&format!("force=true,rx_file={dir}/old,tx_file={dir}/new")).unwrap());
    assert_eq!(old.with_extension("sigmf-data").metadata().unwrap().len(), 80);
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}

#[test]
fn a_wild_timestamp_does_not_fill_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let (_radio, _rx, mut tx) = streaming(&format!("tx_file={}/sent", folder.path().display()));
    let mut write = |time_ns| tx.write(&[&[Complex32::ONE]], Some(time_ns), true, NO_WAIT);
    write(0).unwrap();
    assert!(refusal(write(1 << 60)).contains("fill the disk"));
    assert!(refusal(write(i64::MAX)).contains("out of range"));
    assert_eq!(folder.path().join("sent.sigmf-data").metadata().unwrap().len(), 8);
}

#[test]
fn misuse_is_refused_with_the_way_out() {
    for (args, hint) in [
        ("delay=3", "delay_ns"),
        ("pace=fast", "lockstep"),
        ("imitate=hackrf", "uhd or lime"),
        ("faults=lose@1", "lose@S:SAMPLES"),
        ("crystal_ppm=1e4", "-400 to 400"),
        ("antennas=5", "1 to 4"),
        ("cfo_hz=6e5", "-500000 to 500000"),
        ("delay_ns=nan", "delay"),
        ("echoes=5", "GAIN_DB"),
        ("force=maybe", "true or false"),
        ("start_time_ns=1.5", "whole nanoseconds"),
        ("replay=/no/such/file", "no such file"),
    ] {
        assert!(refusal(open(args)).contains(hint), "{args}");
    }
    let (radio, _rx, _tx) = streaming("antennas=2");
    assert!(refusal(radio.rx_stream(&[2])).contains("has 2"));
    assert!(refusal(radio.rx_stream(&[1, 1])).contains("twice"));
    assert!(refusal(radio.rx_stream(&[1])).contains("already"));
    assert!(refusal(radio.set(TX_PORT, Quantity::RateHz, 2e6)).contains("open it again"));
}
