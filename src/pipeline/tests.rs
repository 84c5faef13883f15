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
            let mut input = Input::radio(user, NEVER);
            while let Some(block) = input.next(session, 0)? {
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
