//! Each imitation against what its driver's source says. Time is 1000 ns a sample.

use num_complex::Complex32;

use crate::dsp::testing::noise;
use crate::radio::device::{Device, DeviceRx, DeviceTx, Quantity, Read, Switch};
use crate::radio::file::FileRadio;
use crate::radio::file::tests::*;
use crate::radio::{RadioError, TxEvent};

fn burst(seed: u64, len: usize) -> Vec<Complex32> {
    noise(seed, len).iter().map(|sample| sample * 0.1).collect()
}

#[test]
fn uhd_reports_a_loss_and_a_lime_hides_it_inside_a_read() {
    let sent = burst(1, 1000);
    for driver in ["uhd", "lime"] {
        let (_radio, mut rx, mut tx) = streaming(&format!("imitate={driver},faults=lose@1e-4:250"));
        tx.write(&[&sent], Some(0), true, NO_WAIT).unwrap();
        let reads = [0; 3].map(|_| read(&mut rx, 300));
        let at = |time_ns, samples: &[&[Complex32]]| {
            (Read::Samples { time_ns, len: samples.concat().len() }, samples.concat())
        };
        let expected = if driver == "uhd" {
            [at(0, &[&sent[..100]]), (Read::Overflow, vec![]), at(350_000, &[&sent[350..650]])]
        } else {
            let last = at(850_000, &[&sent[850..], &silence(150)]);
            [at(0, &[&sent[..100], &sent[350..550]]), at(550_000, &[&sent[550..850]]), last]
        };
        assert!(reads == expected, "{driver}");
    }
}

#[test]
fn a_stall_lasts_until_the_next_activation_and_death_for_ever() {
    for (fault, recovers) in [("stall", true), ("dead", false)] {
        let (_radio, mut rx, _tx) = streaming(&format!("imitate=uhd,faults={fault}@0"));
        assert_eq!(
            [0; 3].map(|_| read(&mut rx, 9).0),
            [Read::Overflow, Read::Timeout, Read::Timeout]
        );
        rx.deactivate().and(rx.activate(None)).unwrap();
        assert_eq!(read(&mut rx, 9).0 != Read::Timeout, recovers);
    }
}

#[test]
fn a_late_start_shows_only_in_the_first_read_and_uhd_needs_a_time_for_two_channels() {
    for driver in ["uhd", "lime"] {
        let radio = open(&format!("imitate={driver}")).unwrap();
        let mut rx = radio.rx_stream(&[0]).unwrap();
        rx.activate(Some(-5000)).unwrap();
        assert_eq!([0; 2].map(|_| read(&mut rx, 9).0), [Read::LateStart, Read::Timeout]);
        drop(rx);
        assert_eq!(radio.rx_stream(&[0, 1]).unwrap().activate(None).is_ok(), driver == "lime");
    }
}

#[test]
fn uhd_ignores_a_time_inside_a_burst_and_sends_the_rest_of_a_late_write_at_once() {
    let (_radio, mut rx, mut tx) = streaming("imitate=uhd");
    let sent = burst(1, 2100);
    tx.write(&[&sent[..10]], Some(5000), false, NO_WAIT).unwrap();
    tx.write(&[&sent[10..20]], Some(50_000), false, NO_WAIT).unwrap();
    assert_eq!(tx.write(&[&[]], None, true, NO_WAIT), Ok(0));
    assert_eq!(read(&mut rx, 100).1, [&silence(5), &sent[..20], &silence(75)].concat());
    assert_eq!(tx.write(&[&sent], Some(90_000), true, NO_WAIT), Ok(2100));
    assert_eq!(read(&mut rx, 60).1, sent[2040..]);
    let told =
        [(TxEvent::BurstEnded, 26_000), (TxEvent::Late, 90_000), (TxEvent::BurstEnded, 160_000)];
    assert_eq!(events(&mut tx), told);
}

#[test]
fn a_lime_glues_a_packet_that_it_held_back_to_the_next_write_and_does_not_clip() {
    let (_radio, mut rx, mut tx) = streaming("imitate=lime");
    let sent = burst(1, 1030);
    tx.write(&[&sent], Some(0), false, NO_WAIT).unwrap();
    tx.write(&[&[]], None, true, NO_WAIT).unwrap();
    tx.write(&[&[Complex32::new(1.25, 0.5)]], Some(2_000_000), true, NO_WAIT).unwrap();
    let heard =
        [&sent[..1020], &silence(970), &sent[1020..], &[Complex32::new(-0.75, 0.5)]].concat();
    assert_eq!(read(&mut rx, 2001).1, heard);

    tx.write(&[&sent[..5]], Some(2_500_000), false, NO_WAIT).unwrap();
    tx.write(&[&sent[5..9]], None, true, NO_WAIT).unwrap();
    assert_eq!(read(&mut rx, 9).1, sent[..9], "an untimed write takes the time off its packet");
}

#[test]
fn a_limes_status_is_counters_and_needs_the_receiver() {
    let (_radio, mut rx, mut tx) = streaming("imitate=lime");
    let mut kinds_after = |times_ns: &[i64]| {
        times_ns.iter().for_each(|&ns| drop(tx.write(&[&burst(1, 9)], Some(ns), true, NO_WAIT)));
        Vec::from_iter(events(&mut tx).into_iter().map(|(event, _)| event))
    };
    assert_eq!(kinds_after(&[50_000]), []);
    assert_eq!(kinds_after(&[1000, 2000]), [TxEvent::Late]);
    (0..11).for_each(|_| drop(read(&mut rx, 10_000)));
    assert_eq!(kinds_after(&[]), [TxEvent::Underflow]);
    rx.deactivate().unwrap();
    assert_eq!(kinds_after(&[1000]), []);
}

#[test]
fn a_limes_time_is_that_of_its_packets_and_starts_again_with_its_streams() {
    let unset = FileRadio::open(&"imitate=lime".parse().unwrap()).unwrap();
    assert!(matches!(unset.time_ns(), Err(RadioError::Failed(_))));
    let radio = open("imitate=lime").unwrap();
    let mut rx = radio.rx_stream(&[0]).unwrap();
    for _ in 0..2 {
        rx.activate(None).unwrap();
        radio.set_time("", 7_000_000).unwrap();
        assert_eq!(read(&mut rx, 5).0, Read::Samples { time_ns: 0, len: 5 });
        assert_eq!(radio.time_ns(), Ok(7_005_000));
        rx.deactivate().unwrap();
    }
    radio.select(Switch::TimeSource, "external").unwrap();
    assert_eq!(radio.selected(Switch::TimeSource).unwrap(), "");
}

#[test]
fn uhd_divides_its_clock_and_takes_any_other_word_for_now() {
    let radio = open("imitate=uhd,master_clock_rate=46.08e6,fixed_clock_hz=122.88e6").unwrap();
    radio.set(RX_PORT, Quantity::RateHz, 23.04e6).unwrap();
    assert_eq!(radio.get(RX_PORT, Quantity::RateHz), Ok(24.576e6));
    radio.set_time("pps", 42).and(radio.set_time("CMD", 7)).unwrap();
    assert_eq!(radio.time_ns(), Ok(42));
}

#[test]
fn pulses_and_the_gpsdo_count_seconds_until_a_fault() {
    let radio = open("imitate=uhd,gps_time_s=100,faults=no_pps@2.5/unlock@1:1").unwrap();
    let sensor = |name| radio.sensor(name).unwrap().unwrap();
    assert_eq!(sensor("gps_time"), "99");
    radio.set_time_at_next_pps(7_000_000_000).unwrap();
    let mut rx = radio.rx_stream(&[0]).unwrap();
    rx.activate(None).unwrap();
    for (pulse_s, gps_time, locked) in
        [(7, "100", "true"), (8, "101", "false"), (9, "102", "true"), (9, "103", "true")]
    {
        assert_eq!(radio.last_pps_ns(), Ok(pulse_s * 1_000_000_000));
        assert_eq!([sensor("gps_time"), sensor("ref_locked")], [gps_time, locked]);
        (0..100).for_each(|_| drop(read(&mut rx, 10_000)));
    }
    let lime = open("imitate=lime,faults=unlock").unwrap();
    assert_eq!(
        [lime.sensor("clock_locked"), lime.sensor("ref_locked")],
        [Ok(Some("true".into())), Ok(None)]
    );
}
