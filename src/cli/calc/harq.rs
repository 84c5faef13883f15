//! The calculations for multi-slot grants.

use crate::calc::{Sheet, harq};
use crate::cli::flags;
use crate::data::codebook::{Dci, Feedback};
use crate::data::grant::{Allocation, Setup};
use crate::data::tdd::Pattern;
use crate::data::{Link, MAX_SLOTS, SLOT_SYMBOLS};

const MAX_SLOT: i64 = 1 << 20;

#[derive(clap::Args)]
struct SetupFlags {
    /// The TDD pattern from slot 0, such as DDDSU or "26D S(10:2) 5U"
    #[arg(long, value_name = "PATTERN", default_value = "DDDSU")]
    tdd: Pattern,
    /// Slots that SPS or a configured grant has
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = flags::whole(0..=MAX_SLOT))]
    reserved_slots: Vec<i64>,
    /// Slots whose flexible symbols a DCI 2_0 turns the other way
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = flags::whole(0..=MAX_SLOT))]
    cancelled_slots: Vec<i64>,
}

impl SetupFlags {
    fn setup(self, reserved_processes: Vec<u8>) -> Setup {
        let Self { tdd: pattern, reserved_slots, cancelled_slots } = self;
        Setup { pattern, reserved_slots, reserved_processes, cancelled_slots }
    }
}

/// What one DCI schedules.
#[derive(Clone)]
struct Slots(Vec<Allocation>);

fn slots(text: &str) -> Result<Slots, String> {
    let range = |text: &str, most: i64| {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let [first, last] = [first, last].map(|it| flags::whole(0..=most)(it).ok());
        first.zip(last).filter(|(first, last)| first <= last)
    };
    let part = |text: &str| {
        let (slots, symbols) = text.split_once('@').unwrap_or((text, "2-13"));
        let ((first, last), (start, end)) =
            (range(slots, MAX_SLOT)?, range(symbols, (SLOT_SYMBOLS - 1).into())?);
        Some(
            (first..=last)
                .map(move |slot| Allocation { slot, symbols: start as u8..end as u8 + 1 }),
        )
    };
    let parts: Option<Vec<_>> = text.split(',').map(part).collect();
    let all = Vec::from_iter(parts.into_iter().flatten().flatten().take(MAX_SLOTS + 1));
    let is_valid = (1..=MAX_SLOTS).contains(&all.len()) && all.is_sorted_by(|a, b| a.slot < b.slot);
    is_valid.then_some(Slots(all)).ok_or(format!("give up to {MAX_SLOTS} slots in rising order, with any symbols but 2-13 after @, as in 0-3,5@2-7"))
}

/// Which slots of a multi-slot grant are valid, and their HARQ processes
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nrping calc grant --tdd DDDSU --slots 2-9 --harq-process 14 --reserved-processes 0"
)]
pub(super) struct Grant {
    /// The slots that the DCI schedules, each with symbols 2 to 13 unless it says, as in 0-3,5@2-7
    #[arg(long, value_name = "SLOTS", default_value = "0-7", value_parser = slots)]
    slots: Slots,
    /// They are PUSCHs
    #[arg(long)]
    uplink: bool,
    /// The process that the DCI names
    #[arg(long, value_name = "N", default_value_t = 0)]
    harq_process: u8,
    /// How many there are: 8, 16 or 32
    #[arg(long, value_name = "N", default_value = "16", value_parser = flags::listed::<u8>(&[8, 16, 32]))]
    processes: u8,
    /// Processes that SPS or a configured grant has
    #[arg(long, value_name = "N", value_delimiter = ',')]
    reserved_processes: Vec<u8>,
    #[command(flatten)]
    setup: SetupFlags,
}

impl Grant {
    pub(super) fn sheet(self) -> Result<Sheet, String> {
        if let Some(process) = self
            .reserved_processes
            .iter()
            .chain([&self.harq_process])
            .find(|&&it| it >= self.processes)
        {
            return Err(format!(
                "there is no process {process}: use 0 to {}, or more --processes",
                self.processes - 1
            ));
        }
        let free = (0..self.processes).filter(|it| !self.reserved_processes.contains(it)).count();
        if free < self.slots.0.len() {
            return Err(format!(
                "{} slots need more than the {free} free processes: reserve fewer",
                self.slots.0.len()
            ));
        }
        let link = if self.uplink { Link::Up } else { Link::Down };
        Ok(harq::grant(
            &self.setup.setup(self.reserved_processes),
            link,
            &self.slots.0,
            self.harq_process,
            self.processes,
        ))
    }
}

/// The HARQ-ACK codebook that answers multi-slot grants
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nrping calc codebook --row 0-3 --row 0 --k1 2,5 --ack-slot 9 --dci 0:5:ANAA --dci 1:2:A
  nrping calc codebook --type 2 --blocks 2 --row 0-2 --k1 2,7 --dci 0:7:missed --dci 0:2:AAN/AAA")]
pub(super) struct Codebook {
    /// 1, whose size is fixed, or 2, which counts DCIs
    #[arg(long = "type", value_name = "N", default_value = "1", value_parser = flags::listed::<u8>(&[1, 2]))]
    kind: u8,
    /// A row of the time-domain table, from row 0 on: the k0 of its PDSCHs, as in 0-3,5@2-7
    #[arg(long, value_name = "SLOTS", default_value = "0-3", value_parser = slots)]
    row: Vec<Slots>,
    /// The slots from a DCI's last PDSCH to the HARQ-ACK that may be used
    #[arg(long, value_name = "N", default_value = "2", value_delimiter = ',', value_parser = flags::whole(0..=127))]
    k1: Vec<i64>,
    /// The slot of the HARQ-ACK
    #[arg(long, value_name = "N", default_value = "9", value_parser = flags::whole(0..=MAX_SLOT))]
    ack_slot: i64,
    /// A grant, in the order sent: ROW:K1:RESULTS, with A or N for each PDSCH and / before the second block's, or "missed"
    #[arg(long, value_name = "GRANT", value_parser = dci)]
    dci: Vec<Dci>,
    /// Transport blocks in a PDSCH: 1 or 2
    #[arg(long, value_name = "N", default_value = "1", value_parser = flags::listed::<usize>(&[1, 2]))]
    blocks: usize,
    /// One bit for all the PDSCHs of a DCI
    #[arg(long)]
    bundling: bool,
    /// The handset takes more than one PDSCH in a slot
    #[arg(long)]
    several_per_slot: bool,
    /// Code-block groups are configured, which is refused with several PDSCHs
    #[arg(long)]
    cbg: bool,
    #[command(flatten)]
    setup: SetupFlags,
}

fn dci(text: &str) -> Result<Dci, &'static str> {
    let parsed = || {
        let text = text.trim().to_ascii_uppercase();
        let [row, k1, results] = Vec::from_iter(text.split(':'))[..] else { return None };
        let block =
            |text: &str| text.chars().map(|it| "AN".contains(it).then_some(it == 'A')).collect();
        let decoded = if results == "MISSED" {
            None
        } else {
            Some(results.split('/').map(block).collect::<Option<_>>()?)
        };
        Some(Dci { row: row.parse().ok()?, k1: k1.parse().ok()?, decoded })
    };
    parsed().ok_or("give ROW:K1:RESULTS, such as 0:2:AANA, 0:2:AANA/AAAA or 0:2:missed")
}

impl Codebook {
    pub(super) fn sheet(self) -> Result<Sheet, String> {
        if self.cbg {
            return Err("code-block groups do not go with grants of several PDSCHs (proposal 22): leave --cbg out".into());
        } else if self.setup.tdd.forbids(Link::Up, self.ack_slot, &(SLOT_SYMBOLS - 1..SLOT_SYMBOLS))
        {
            return Err(format!("slot {} has no uplink: give another --ack-slot", self.ack_slot));
        }
        for (index, dci) in self.dci.iter().enumerate() {
            let pdschs = self
                .row
                .get(dci.row)
                .ok_or(format!(
                    "DCI {index} names row {}: use 0 to {}",
                    dci.row,
                    self.row.len() - 1
                ))?
                .0
                .len();
            if !self.k1.contains(&dci.k1) {
                return Err(format!("DCI {index} has a k1 of {}: add that to --k1", dci.k1));
            } else if dci
                .decoded
                .as_ref()
                .is_some_and(|it| it.len() > self.blocks || it.iter().any(|it| it.len() != pdschs))
            {
                return Err(format!(
                    "DCI {index} needs {pdschs} results for each block, and --blocks 2 for a second block"
                ));
            }
        }
        let feedback = Feedback {
            setup: self.setup.setup(Vec::new()),
            rows: self.row.into_iter().map(|it| it.0).collect(),
            k1_set: self.k1,
            ack_slot: self.ack_slot,
            blocks: self.blocks,
            is_bundled: self.bundling,
            takes_several: self.several_per_slot,
        };
        let entries =
            if self.kind == 1 { feedback.type_1(&self.dci)? } else { feedback.type_2(&self.dci) };
        feedback.check(&self.dci)?;
        Ok(harq::codebook(&feedback, &entries))
    }
}
