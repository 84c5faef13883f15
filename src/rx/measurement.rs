//! What the receiver reports. Times are those of the first arriving path.

use arrayvec::ArrayVec;

use crate::dsp::SamplePosition;
use crate::lte::Duplex;
use crate::nr::pilot::PilotKind;
pub use crate::plan::Source;

/// Most paths that one measurement lists.
pub(crate) const MAX_PATHS: usize = 12;

/// The outcome of one occasion.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "a box would allocate on the sample path")]
pub enum Event {
    /// An SS/PBCH block was found.
    Ssb(SsbMeasurement),
    /// A PRS resource was found.
    Prs(PilotMeasurement),
    /// One slot of a TRS was found.
    Trs(PilotMeasurement),
    /// A positioning SRS was found.
    Srs(PilotMeasurement),
    /// A PRACH preamble was found.
    Prach(PrachMeasurement),
    /// One slot of a data burst was found.
    Data(DataMeasurement),
    /// A scan found a frame of an LTE cell.
    Lte(LteMeasurement),
    /// The plan sends a signal that was not found.
    Miss(Miss),
}

impl Event {
    /// The measurement and its source, if this is a PRS, a TRS or an SRS that was found.
    pub(crate) fn pilot(&self) -> Option<(Source, &PilotMeasurement)> {
        let (kind, pilot) = match self {
            Self::Prs(pilot) => (PilotKind::Prs, pilot),
            Self::Trs(pilot) => (PilotKind::Trs, pilot),
            Self::Srs(pilot) => (PilotKind::Srs, pilot),
            _ => return None,
        };
        Some((Source::of_pilot(kind, pilot.trp, pilot.set, pilot.resource), pilot))
    }
}

/// One SS/PBCH block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SsbMeasurement {
    /// Physical cell identity.
    pub pci: u16,
    /// The block's index in its burst. In shared spectrum it is the candidate modulo Q.
    pub ssb_index: u8,
    /// In shared spectrum, which of its window's 10 or 20 places the block took, if that is known.
    pub candidate: Option<u8>,
    pub(crate) is_shared: bool,
    /// Subcarrier spacing.
    pub scs_khz: u32,
    /// The block's subcarrier 120 minus the centre of the samples.
    pub offset_hz: f64,
    /// Where the cyclic prefix of the PSS starts.
    pub sample: SamplePosition,
    /// Where the block's frame started, going by its MIB and at the samples' nominal rate.
    pub frame_sample: Option<SamplePosition>,
    pub(crate) since_frame_tc: Option<i64>,
    /// Frequency error beyond `offset_hz`, positive when the signal lies higher.
    pub cfo_hz: f64,
    /// SNR per resource element and antenna.
    pub snr_db: f64,
    /// Estimated standard deviation of the time.
    pub sigma_ns: f64,
    /// Power of one resource element.
    pub rsrp_dbfs: f64,
    /// The block's place on the synchronisation raster, if the carrier is known and it lies on it.
    pub gscn: Option<u32>,
    /// The decoded MIB, unless its CRC failed.
    pub mib: Option<MibReport>,
    /// The block against the plan. A scan has no plan.
    pub planned: Option<PlannedArrival>,
}

impl SsbMeasurement {
    /// Whether two neighbouring pieces of a scan have both reported the block on their border.
    pub fn is_same_block(&self, other: &Self) -> bool {
        // A block is four symbols long, so at least 960 samples at any rate.
        const SAME_SAMPLES: f64 = 480.0;
        let apart_hz = self.offset_hz + self.cfo_hz - other.offset_hz - other.cfo_hz;
        (self.pci, self.scs_khz) == (other.pci, other.scs_khz)
            && self.sample.since(other.sample).abs() < SAME_SAMPLES
            && apart_hz.abs() < 1e3 * f64::from(self.scs_khz)
    }
}

/// The MIB, completed by the timing bits that the PBCH adds (TS 38.331 6.2.2, TS 38.212 7.1.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MibReport {
    /// All ten bits of the system frame number.
    pub sfn: u16,
    /// 0 in the first 5 ms of the frame, else 1.
    pub half_frame: u8,
    /// k_SSB, with its top bit from outside the message.
    pub k_ssb: u8,
    /// subCarrierSpacingCommon.
    pub scs_common_khz: u32,
    /// N_SSB^QCL, which a MIB carries only in shared spectrum: 1, 2, 4 or 8.
    pub q: Option<u8>,
    /// dmrs-TypeA-Position: 2 or 3.
    pub dmrs_type_a_position: u8,
    /// pdcch-ConfigSIB1.
    pub pdcch_config_sib1: u8,
    /// cellBarred.
    pub cell_barred: bool,
    /// intraFreqReselection.
    pub intra_freq_reselection_allowed: bool,
}

/// When the plan sends a signal, and how much later it arrived.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PlannedArrival {
    /// System frame number of the occasion.
    pub sfn: u16,
    /// Carrier slot in that frame.
    pub slot: u16,
    /// Arrival minus the time at which the plan sends the signal.
    pub delay_ns: f64,
}

/// One occasion of one PRS resource.
pub type PrsMeasurement = PilotMeasurement;

/// One occasion of a PRS resource, a TRS or an SRS.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PilotMeasurement {
    /// Who sends it: for a PRS, dl-PRS-ID.
    pub trp: u8,
    /// Resource set of that TRP. Only PRS has more than set 0.
    pub set: u8,
    /// Resource of that set. The TRS and the SRS of a TRP each count from 0 in the plan's order.
    pub resource: u8,
    /// The occasion and its delay.
    pub planned: PlannedArrival,
    /// Where the first cyclic prefix starts.
    pub sample: SamplePosition,
    /// Estimated standard deviation of the time.
    pub sigma_ns: f64,
    /// SNR per resource element and antenna.
    pub snr_db: f64,
    /// Power of one resource element.
    pub rsrp_dbfs: f64,
    /// Frequency error, positive when the signal lies higher.
    pub cfo_hz: f64,
    /// How many repetitions it combines. The occasion is the first of its period that was sought.
    pub repetitions: u8,
    pub(crate) paths: ArrayVec<Path, MAX_PATHS>,
    /// What following an SSB has taken off the delay.
    pub(crate) ssb_shift_ns: f64,
    /// Seconds of delay gained each second, or zero if that is not known.
    pub(crate) drift: f64,
    /// How far the true drift may be from that.
    pub(crate) drift_sigma: f64,
    pub(crate) middle: Middle,
}

/// The instant of an occasion whose arrival is known best, whatever the clocks' rates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Middle {
    /// When the plan starts to send the occasion.
    pub(crate) start_tc: i64,
    /// How long after that it sends this instant.
    pub(crate) after_s: f64,
    /// Where this instant arrives.
    pub(crate) sample: SamplePosition,
    pub(crate) sigma_ns: f64,
}

impl PilotMeasurement {
    /// The paths in order of arrival, starting with the one that was timed.
    pub fn paths(&self) -> &[Path] {
        &self.paths
    }
}

/// One propagation path.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Path {
    /// Arrival minus the time at which the plan sends the signal.
    pub delay_ns: f64,
    /// Estimated standard deviation of that.
    pub sigma_ns: f64,
    /// Power relative to the strongest path.
    pub power_db: f64,
}

/// One preamble in one PRACH occasion.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PrachMeasurement {
    /// Which `[[prach]]` table of the plan, from 0.
    pub entry: usize,
    /// Preamble index, 0 to 63.
    pub preamble: u8,
    /// The occasion's place in time within its PRACH slot.
    pub time_occasion: u8,
    /// The occasion's place in frequency, from the lowest.
    pub frequency_occasion: u8,
    /// The occasion and its delay.
    pub planned: PlannedArrival,
    /// Where the cyclic prefix starts.
    pub sample: SamplePosition,
    /// Estimated standard deviation of the time.
    pub sigma_ns: f64,
    /// SNR per resource element and antenna.
    pub snr_db: f64,
    /// A frequency offset may have moved the peak, so index and delay may be wrong.
    pub ambiguous: bool,
}

/// One slot of a data burst, against the payload that the plan gives it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DataMeasurement {
    /// Which `[[data]]` table of the plan, from 0.
    pub entry: usize,
    /// A PUSCH, and not a PDSCH.
    pub is_uplink: bool,
    /// Its place among the slots that its burst sends.
    pub burst_slot: u8,
    /// The slot and its delay.
    pub planned: PlannedArrival,
    /// Where its first cyclic prefix starts.
    pub sample: SamplePosition,
    /// Estimated standard deviation of the time of its DM-RS.
    pub sigma_ns: f64,
    /// SNR per resource element and antenna at its DM-RS. Inter-carrier interference counts as noise.
    pub snr_db: f64,
    /// Frequency error, positive when the signal lies higher.
    pub cfo_hz: f64,
    /// RMS error of its symbols, after equalising and phase tracking.
    pub evm_percent: f64,
    /// RMS of the symbols' common phase against that of the DM-RS, before phase tracking.
    pub cpe_deg: f64,
    /// What a subcarrier leaks into the four on either side, before phase tracking, unless the noise
    /// hides it.
    pub ici_db: Option<f64>,
    /// The size of its transport block.
    pub block_bits: usize,
    /// Whether the block failed to decode to the payload, if the plan has it decoded.
    pub block_error: Option<bool>,
}

/// One frame of an LTE cell, timed by its CRS.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LteMeasurement {
    /// Physical cell identity.
    pub pci: u16,
    /// Where in a frame its PSS and SSS lie.
    pub duplex: Duplex,
    /// Whether a subframe has 12 symbols, and not 14.
    pub has_extended_cp: bool,
    /// The resource blocks in which its CRS was found: its bandwidth, if the samples hold that.
    pub prbs: u16,
    /// Where its centre was sought, from that of the samples.
    pub offset_hz: f64,
    /// Where the frame starts by its main path, which a handset follows.
    pub sample: SamplePosition,
    /// The first path against that: zero or negative.
    pub first_path_ns: f64,
    /// Estimated standard deviation of the time.
    pub sigma_ns: f64,
    /// Frequency error beyond `offset_hz`, positive when the signal lies higher.
    pub cfo_hz: f64,
    /// SNR per resource element, port and antenna. Other cells count as noise.
    pub snr_db: f64,
    /// Power of one resource element.
    pub rsrp_dbfs: f64,
}

/// An occasion that lay whole in the input and gave no measurement.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Miss {
    /// What the plan sends.
    pub source: Source,
    /// System frame number of the occasion.
    pub sfn: u16,
    /// Carrier slot in that frame.
    pub slot: u16,
}
