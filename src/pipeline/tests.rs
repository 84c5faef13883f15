use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::thread;

use super::capture::Capture;
use super::*;
use crate::radio::{DeviceArgs, Profile, Radio, RadioRequest};

fn collect(inbox: &Inbox) -> io::Result<(Vec<Message>, u64)> {
    let mut messages = Vec::new();
    while inbox.poll(|message| messages.push(message)) {}
    Ok((messages, inbox.totals().dropped_messages.load(Relaxed)))
}

#[test]
fn a_stalled_output_costs_a_live_run_only_messages() {
    let (all_sent, wait) = crossbeam_channel::bounded(1);
    let job = move |session: &Arc<Session>| {
        session.set_live(true);
        (0..50_000).for_each(|_| session.send(Message::Tuned { center_hz: 0.0 }));
        all_sent.send(()).map_err(|_| Fault::Panicked)
    };
    let output =
        move |inbox: &Inbox| wait.recv().map_err(io::Error::other).and_then(|()| collect(inbox));
    let (messages, dropped) = run(job, output).unwrap().unwrap();
    assert!(dropped > 0);
    assert_eq!(messages.len() as u64 + dropped, 50_000);
}

#[test]
fn a_file_job_loses_no_message() {
    let job = |session: &Arc<Session>| {
        (0..100_000).for_each(|_| session.send(Message::Tuned { center_hz: 0.0 }));
        Ok(())
    };
    let (messages, dropped) = run(job, collect).unwrap().unwrap();
    assert_eq!((messages.len(), dropped), (100_000, 0));
}

#[test]
fn a_stalled_receiver_costs_a_live_radio_one_gap_and_no_time() {
    let rate = SampleRate::from_hz(1e6).unwrap();
    let job = move |session: &Arc<Session>| {
        let request = RadioRequest::new(rate, 1e9);
        let radio = Radio::open(&Profile::find("file")?, &DeviceArgs::default(), &request)?;
        let capture = Capture::start(session, radio.rx_stream()?, rate, 1)?;
        let ((filler, user), now) = (capture.ring(rate, true), AtomicI64::new(0));
        thread::scope(|scope| {
            session.spawn(scope, "radio rx", || capture.run(session, filler, true, NEVER, &now))?;
            while now.load(Relaxed) < 1_000_000 {
                thread::yield_now();
            }
            let mut input = Input::radio(user, NEVER, Timebase { start_ns: 0, on_pps: false });
            while let Some(block) = input.next(session, input::EVERYTHING)? {
                if let Some(gap) = block.gap {
                    assert_eq!(block.span.start, gap.sample + gap.samples);
                    session.send(Message::Gap(gap));
                    break;
                }
            }
            Ok(())
        })
    };
    let (messages, _) = run(job, collect).unwrap().unwrap();
    let [Message::Gap(gap)] = messages[..] else { panic!("{messages:?}") };
    assert_eq!((gap.sample, gap.cause), (250_000, GapCause::Overrun));
    assert!(gap.samples > 749_000);
}

#[test]
fn a_panic_ends_the_run_with_a_fault() {
    let outcome = run(|_| panic!("on purpose"), collect);
    assert!(matches!(outcome, Err(Fault::Panicked)));
}

#[test]
fn the_running_sample_path_does_not_allocate() {
    use std::time::Duration;

    use crate::channel::{ChannelSettings, Echo};
    use crate::radio::{FileRadioSettings, Pace, Received};
    use crate::rx::{Receiver, ReceiverSettings, Synchronization};
    use crate::{Plan, Transmitter, TransmitterSettings};

    // The second TRP is silent, and the third shares the first one's elements.
    let plan = Plan::from_toml(
        "carrier = { center_hz = 3.5e9, scs_khz = 30, prbs = 24 }
        ssb = [{ pci = 1, period_ms = 10 }]
        prs = [{ trp = 0, slot_offset = 4 }, { trp = 1, slot_offset = 4, uncertainty_ns = 5e4, power_db = -100 }, { trp = 2, slot_offset = 4 }]
        prach = [{ format = 'B4', zero_correlation_zone = 14, slot_offset = 19 }, { format = 0, slot_offset = 10 }]",
    )
    .unwrap();
    let (rate, patience) = (plan.sample_rate(), Duration::from_secs(20));
    let mut transmitter = Transmitter::new(&plan, &TransmitterSettings::new(rate)).unwrap();
    let channel = ChannelSettings {
        antennas: 2,
        delay_ns: 123.4,
        cfo_hz: 900.0,
        clock_ppm: 5.0,
        echoes: vec![Echo { delay_ns: 400.0, ..Echo::default() }],
        noise_power: transmitter.noise_power_for_snr(10.0),
        ..ChannelSettings::default()
    };
    let args = FileRadioSettings { channel, pace: Pace::Lockstep, ..Default::default() }.to_args();
    let request = RadioRequest {
        tx_channels: 1,
        rx_channels: 2,
        ..RadioRequest::new(rate, plan.center_hz())
    };
    let radio = Radio::open(&Profile::find("file").unwrap(), &args, &request).unwrap();
    let (mut rx, mut tx) = (radio.rx_stream().unwrap(), radio.tx_stream().unwrap());
    let settings =
        ReceiverSettings { antennas: 2, sync: Synchronization::Ssb, ..ReceiverSettings::new(rate) };
    let mut receiver = Receiver::new(&plan, &settings).unwrap();
    let (mut filler, mut user) = ring::ring(2, 2, 1000);
    let mut sent = [num_complex::Complex32::ZERO; 1000];
    rx.activate().unwrap();
    tx.activate(0).unwrap();

    let mut events = 0;
    let mut step = |first_sample: i64| {
        transmitter.render(first_sample, &mut sent);
        let mut done = 0;
        while done < sent.len() {
            done +=
                tx.write(first_sample + done as i64, &[&sent[done..]], false, patience).unwrap();
        }
        let mut block = filler.try_take().unwrap();
        let Ok(Received::Samples { first_sample, len, .. }) =
            rx.read(&mut block.room(0..1000), patience)
        else {
            panic!()
        };
        block.span = first_sample..first_sample + len as i64;
        filler.pass(block);
        let block = user.try_take().unwrap();
        receiver.push(block.span.start, &block.antennas(), &mut |_| events += 1);
        user.pass(block);
    };
    step(0);
    let counted = allocation_counter::measure(|| (1..1250).for_each(|index| step(1000 * index)));
    assert_eq!(events, 8 * 6 + 1);
    assert_eq!(counted.count_total, 0);
}
