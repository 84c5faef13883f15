//! The estimating thread: blocks in, measurements out.

use super::input::Input;
use super::{Fault, Message, Session};
use crate::rx::{Event, Receiver};

/// Reports those of the receiver's events that `keep` accepts. It is told how far the input has come.
pub(crate) fn receive(
    session: &Session,
    input: &mut Input,
    receiver: &mut Receiver,
    keep: impl Fn(&Event, i64) -> bool,
) -> Result<(), Fault> {
    let emit = |event, position| {
        if keep(&event, position) {
            session.send(Message::Event(event));
        }
    };
    let mut position = 0;
    while let Some(block) = input.next(session, receiver.next_wanted_span())? {
        position = block.span.end;
        if let Some(gap) = block.gap {
            session.send(Message::Gap(gap));
        }
        if !block.span.is_empty() {
            receiver.push(block.span.start, &block.antennas(), &mut |event| emit(event, position));
        }
    }
    receiver.finish(&mut |event| emit(event, position));
    Ok(())
}
