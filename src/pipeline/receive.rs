//! The estimating thread: blocks in, measurements out.

use std::collections::HashSet;

use super::input::Input;
use super::{Fault, Message, Session};
use crate::dsp::SamplePosition;
use crate::iq::Timebase;
use crate::rx::{Event, Receiver};

/// Reports those of the receiver's events that `keep` accepts. It is told how far the input has come.
pub(crate) fn receive(
    session: &Session,
    input: &mut Input,
    receiver: &mut Receiver,
    keep: impl Fn(&Event, i64) -> bool,
) -> Result<(), Fault> {
    receive_on_clock(session, input, receiver, keep, |_| None)
}

/// The same for a plan that may lie on the samples' clock: `origin_on` says where SFN 0 then is.
pub(crate) fn receive_on_clock(
    session: &Session,
    input: &mut Input,
    receiver: &mut Receiver,
    keep: impl Fn(&Event, i64) -> bool,
    origin_on: impl Fn(Timebase) -> Option<SamplePosition>,
) -> Result<(), Fault> {
    let emit = |event, position| {
        if keep(&event, position) {
            session.send(Message::Event(event));
        }
    };
    let (mut position, mut timebase) = (0, None);
    let (mut holds_plan, mut skipped_tunings) = (true, HashSet::new());
    if let Some(scope) = session.scope() {
        receiver.attach(scope.probe.clone());
        let on_clock = input.timebase().and_then(&origin_on).map(SamplePosition::whole);
        scope.set_origin(on_clock.or(receiver.origin_at(0)));
    }
    while let Some((block, begun)) =
        input.next_with_stretch(session, receiver.next_wanted_span())?
    {
        if let Some(center_hz) = begun.and_then(|stretch| stretch.center_hz)
            && (center_hz != receiver.tuning_hz() || !holds_plan)
        {
            let outcome = receiver.retune(center_hz, &mut |event| emit(event, position));
            holds_plan = outcome.is_ok();
            match outcome {
                Ok(()) => session.send(Message::Tuned { center_hz }),
                Err(reason) if skipped_tunings.insert(center_hz.to_bits()) => {
                    let sample = block.span.start;
                    tracing::warn!("captures like that at sample {sample} are skipped: {reason}");
                }
                Err(_) => {}
            }
        }
        if let Some(new) = begun.and_then(|stretch| stretch.timebase)
            && timebase.replace(new) != Some(new)
        {
            receiver.finish(&mut |event| emit(event, position));
            origin_on(new)
                .into_iter()
                .for_each(|origin| receiver.move_origin(origin, block.span.start));
            session.send(Message::Timed(new));
        }
        position = block.span.end;
        if let Some(gap) = block.gap {
            session.send(Message::Gap(gap));
        }
        if holds_plan && !block.span.is_empty() {
            receiver.push(block.span.start, &block.antennas(), &mut |event| emit(event, position));
        }
        session.scope().iter().for_each(|scope| scope.set_origin(receiver.origin_at(position)));
    }
    receiver.finish(&mut |event| emit(event, position));
    Ok(())
}
