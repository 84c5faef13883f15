//! The names of the signals of a plan.

use std::fmt;

use arrayvec::ArrayVec;

use super::Pilot;
use crate::nr::pilot::PilotKind;

/// One of the things that a plan sends again and again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Source {
    /// One beam of one cell.
    #[non_exhaustive]
    Ssb {
        /// Physical cell identity.
        pci: u16,
        /// The block's index in its burst.
        ssb_index: u8,
    },
    /// One PRS resource.
    #[non_exhaustive]
    Prs {
        /// dl-PRS-ID.
        trp: u8,
        /// Resource set of that TRP.
        set: u8,
        /// Resource of that set.
        resource: u8,
    },
    /// One `[[trs]]` table.
    #[non_exhaustive]
    Trs {
        /// Who sends it.
        trp: u8,
        /// Which of that TRP's tables, from 0.
        resource: u8,
    },
    /// One `[[srs]]` table.
    #[non_exhaustive]
    Srs {
        /// Who sends it.
        trp: u8,
        /// Which of that TRP's tables, from 0.
        resource: u8,
    },
    /// The preambles of one `[[prach]]` table.
    #[non_exhaustive]
    Prach {
        /// Which table of the plan, from 0.
        entry: usize,
    },
    /// The frames of an LTE cell.
    #[non_exhaustive]
    Lte {
        /// Physical cell identity.
        pci: u16,
    },
    /// The slots of one `[[data]]` table.
    #[non_exhaustive]
    Data {
        /// Which table of the plan, from 0.
        entry: usize,
    },
}

impl Source {
    pub(crate) fn of_pilot(kind: PilotKind, trp: u8, set: u8, resource: u8) -> Self {
        match kind {
            PilotKind::Prs => Self::Prs { trp, set, resource },
            PilotKind::Trs => Self::Trs { trp, resource },
            PilotKind::Srs => Self::Srs { trp, resource },
        }
    }

    /// What JSON calls its kind, and the fields that tell it from others of that kind.
    pub(crate) fn identity(self) -> (&'static str, ArrayVec<(&'static str, u32), 3>) {
        let (kind, ids): (_, &[(_, u32)]) = match self {
            Self::Ssb { pci, ssb_index } => {
                ("ssb", &[("pci", pci.into()), ("ssb_index", ssb_index.into())])
            }
            Self::Prs { trp, set, resource } => {
                ("prs", &[("trp", trp.into()), ("set", set.into()), ("resource", resource.into())])
            }
            Self::Trs { trp, resource } => {
                ("trs", &[("trp", trp.into()), ("resource", resource.into())])
            }
            Self::Srs { trp, resource } => {
                ("srs", &[("trp", trp.into()), ("resource", resource.into())])
            }
            Self::Prach { entry } => ("prach", &[("entry", entry as u32)]),
            Self::Lte { pci } => ("lte", &[("pci", pci.into())]),
            Self::Data { entry } => ("data", &[("entry", entry as u32)]),
        };
        (kind, ids.iter().copied().collect())
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, ids) = self.identity();
        let ids =
            ids.iter().map(|(field, id)| format!(" {} {id}", field.trim_start_matches("ssb_")));
        f.pad(&(kind.to_owned() + &String::from_iter(ids)))
    }
}

impl Pilot {
    pub(crate) fn source(&self) -> Source {
        Source::of_pilot(self.kind(), self.trp, self.set, self.resource)
    }
}
