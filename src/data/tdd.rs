//! A semi-static pattern of downlink, uplink and flexible symbols (TS 38.213 11.1).

use std::ops::Range;
use std::str::FromStr;

use super::{Link, SLOT_SYMBOLS};

/// 10 ms at 960 kHz.
const MAX_SLOTS: usize = 640;

/// Written as in `DDDSU` or `26D S(10:2) F 4U`. `S` has so many downlink symbols at its start and
/// uplink ones at its end, 10 and 2 unless it says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pattern {
    /// For each slot, its downlink and its uplink symbols. The rest are flexible.
    slots: Vec<[u8; 2]>,
}

impl Default for Pattern {
    /// All is flexible.
    fn default() -> Self {
        Self { slots: vec![[0, 0]] }
    }
}

impl Pattern {
    pub(crate) fn period_slots(&self) -> i64 {
        self.slots.len() as i64
    }

    fn flexible(&self, slot: i64) -> Range<u8> {
        let [down, up] = self.slots[slot.rem_euclid(self.period_slots()) as usize];
        down..SLOT_SYMBOLS - up
    }

    /// Whether any of `symbols` goes the other way.
    pub(crate) fn forbids(&self, link: Link, slot: i64, symbols: &Range<u8>) -> bool {
        match link {
            Link::Down => symbols.end > self.flexible(slot).end,
            Link::Up => symbols.start < self.flexible(slot).start,
        }
    }

    pub(super) fn has_flexible(&self, slot: i64, symbols: &Range<u8>) -> bool {
        self.flexible(slot).any(|symbol| symbols.contains(&symbol))
    }
}

impl FromStr for Pattern {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.replace([' ', ','], "").to_ascii_uppercase();
        parse(&text)
            .filter(|slots| !slots.is_empty())
            .map(|slots| Self { slots })
            .ok_or(Self::ADVICE)
    }
}

impl Pattern {
    pub(crate) const ADVICE: &str = "use up to 640 slots of D, U, F and S(DOWN:UP), each after any count, as in \"DDDSU\" or \"26D S(10:2) 5U\"";
}

fn parse(mut text: &str) -> Option<Vec<[u8; 2]>> {
    let mut slots = Vec::new();
    while !text.is_empty() {
        let (count, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
        let (letter, rest) = rest.split_at_checked(1)?;
        let slot;
        (slot, text) = match (letter, rest.strip_prefix('(')) {
            ("D", _) => ([SLOT_SYMBOLS, 0], rest),
            ("U", _) => ([0, SLOT_SYMBOLS], rest),
            ("F", _) => ([0, 0], rest),
            ("S", None) => ([10, 2], rest),
            ("S", Some(rest)) => {
                let (counts, rest) = rest.split_once(')')?;
                let (down, up) = counts.split_once(':')?;
                ([down.parse().ok()?, up.parse().ok()?], rest)
            }
            _ => return None,
        };
        let count: usize = if count.is_empty() { 1 } else { count.parse().ok()? };
        (slot[0].saturating_add(slot[1]) <= SLOT_SYMBOLS && count <= MAX_SLOTS - slots.len())
            .then_some(())?;
        slots.resize(slots.len() + count, slot);
    }
    Some(slots)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn counts_and_special_slots_are_read() {
        assert_eq!("3d s(10:2), U".parse::<Pattern>(), "DDDSU".parse());
        for bad in ["", "0D", "D3", "S(10:5)", "S(200:200)", "641D", "X", "Dü", "S(1"] {
            assert!(bad.parse::<Pattern>().is_err(), "{bad}");
        }
    }

    proptest! {
        #[test]
        fn no_text_panics(text in "[DUFS():0-9 é]{0,12}") {
            prop_assert!(text.parse::<Pattern>().ok().is_none_or(|it| (1..=640).contains(&it.period_slots())));
        }
    }
}
