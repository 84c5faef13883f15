//! The calculations for PRACH and the discovery burst.

use crate::calc::{Sheet, discovery, prach};
use crate::cli::flags;
use crate::nr::discovery::{Layout, Pattern};
use crate::nr::prach::dimensioning::Margins;
use crate::nr::{Spacing, raster};

const SHARED_SPACINGS: &[Spacing] = &[Spacing::Khz15, Spacing::Khz30];

#[derive(clap::Args)]
struct MarginFlags {
    /// The longest echo
    #[arg(long, value_name = "NS", default_value_t = 870.0, value_parser = flags::number(0.0..=1e6))]
    channel_ns: f64,
    /// Samples of the sequence that are left to filters
    #[arg(long, value_name = "N", default_value_t = 2)]
    guard_samples: u16,
}

impl MarginFlags {
    fn margins(&self) -> Margins {
        Margins { channel_s: self.channel_ns / 1e9, guard_samples: self.guard_samples }
    }
}

/// Cyclic shifts of the short PRACH formats, with the radius and the cells that each allows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nrping calc ncs --length 571 --radius-m 400")]
pub(super) struct Ncs {
    /// Only this length of sequence
    #[arg(long, value_name = "N", value_parser = flags::listed::<usize>(&[139, 283, 571, 1151]))]
    length: Option<usize>,
    /// Only this subcarrier spacing
    #[arg(long, value_name = "N", value_parser = flags::spacing(&Spacing::ALL))]
    scs_khz: Option<Spacing>,
    /// Only the least shift that reaches this far
    #[arg(long, value_name = "METRES", value_parser = flags::number(0.0..=1e6))]
    radius_m: Option<f64>,
    #[command(flatten)]
    margins: MarginFlags,
}

impl Ncs {
    pub(super) fn sheet(&self) -> Result<Sheet, String> {
        let sheet = prach::shifts(
            |length, spacing| {
                self.length.is_none_or(|it| it == length.elements())
                    && self.scs_khz.is_none_or(|it| it == spacing)
            },
            self.radius_m,
            self.margins.margins(),
        );
        let advice = "no cyclic shift has that length, spacing and radius: leave a flag out to see what there is";
        Some(sheet).filter(|sheet| !sheet.rows.is_empty()).ok_or(advice.into())
    }
}

/// The cell radius that the prefix of each short PRACH format allows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nrping calc cell-radius --scs-khz 30 --channel-ns 2500")]
pub(super) struct CellRadius {
    /// Only this subcarrier spacing
    #[arg(long, value_name = "N", value_parser = flags::spacing(&Spacing::ALL))]
    scs_khz: Option<Spacing>,
    /// The longest echo
    #[arg(long, value_name = "NS", default_value_t = 870.0, value_parser = flags::number(0.0..=1e6))]
    channel_ns: f64,
}

impl CellRadius {
    pub(super) fn sheet(&self) -> Result<Sheet, String> {
        let margins = Margins { channel_s: self.channel_ns / 1e9, ..Margins::PAPER };
        let sheet = prach::formats(|spacing| self.scs_khz.is_none_or(|it| it == spacing), margins);
        Some(sheet)
            .filter(|sheet| !sheet.rows.is_empty())
            .ok_or("PRACH has no spacing of 240 kHz: give another".into())
    }
}

/// Resource elements for the RMSI of a discovery burst, with and without rate matching
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nrping calc rmsi --ssb-prbs 21")]
pub(super) struct Rmsi {
    /// Subcarrier spacing: 15 or 30
    #[arg(long, value_name = "N", default_value = "30", value_parser = flags::spacing(SHARED_SPACINGS))]
    scs_khz: Spacing,
    /// Resource blocks that the SSB touches: 21 unless k_SSB is 0
    #[arg(long, value_name = "N", default_value = "20", value_parser = flags::listed::<u16>(&[20, 21]))]
    ssb_prbs: u16,
}

impl Rmsi {
    pub(super) fn sheet(&self) -> Sheet {
        discovery::rmsi(self.scs_khz, self.ssb_prbs)
    }
}

/// Where CORESET 0 lies in each channel of band n46, for an SSB on the raster or off it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nrping calc coreset0 --frequency-hz 5184e6")]
pub(super) struct Coreset0 {
    /// Subcarrier spacing: 15 or 30
    #[arg(long, value_name = "N", default_value = "30", value_parser = flags::spacing(SHARED_SPACINGS))]
    scs_khz: Spacing,
    /// Its length: 1 or 2
    #[arg(long, value_name = "N", default_value = "1", value_parser = flags::listed::<u8>(&[1, 2]))]
    symbols: u8,
    /// Only for an SSB at this place on the raster
    #[arg(long, value_name = "N", conflicts_with = "frequency_hz")]
    gscn: Option<u32>,
    /// Only for an SSB with its middle here
    #[arg(long, value_name = "HZ", value_parser = flags::frequency(raster::N46_HZ))]
    frequency_hz: Option<f64>,
}

impl Coreset0 {
    pub(super) fn sheet(&self) -> Result<Sheet, String> {
        let of_gscn = |gscn| {
            let point = raster::points_in(raster::N46_HZ).find(|point| point.gscn == gscn);
            point
                .map(|it| it.frequency_hz)
                .ok_or(format!("band n46 has no GSCN {gscn}: leave --gscn out to list them"))
        };
        discovery::coreset0(
            self.scs_khz,
            self.symbols,
            self.gscn.map(of_gscn).transpose()?.or(self.frequency_hz),
        )
    }
}

/// The slot and symbol in which a handset looks for each candidate's RMSI
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nrping calc monitoring --pattern alt2 --offset-ms 10")]
pub(super) struct Monitoring {
    /// Subcarrier spacing: 15 or 30
    #[arg(long, value_name = "N", default_value = "30", value_parser = flags::spacing(SHARED_SPACINGS))]
    scs_khz: Spacing,
    /// O: 0, 5, 10 or 15
    #[arg(long, value_name = "MS", default_value = "0", value_parser = flags::listed::<u8>(&[0, 5, 10, 15]))]
    offset_ms: u8,
    /// When the burst's window starts after an even frame [default: at O]
    #[arg(long, value_name = "MS", value_parser = flags::listed::<u8>(&[0, 5, 10, 15]))]
    window_ms: Option<u8>,
    /// Search space sets in a slot: 1 or 2
    #[arg(long, value_name = "N", default_value = "2", value_parser = flags::listed::<u8>(&[1, 2]))]
    sets: u8,
    /// standard, alt1 or alt2
    #[arg(long, value_name = "NAME", default_value = "standard", value_parser = flags::pattern)]
    pattern: Pattern,
    /// The CORESET's length: 1 or 2
    #[arg(long, value_name = "N", default_value = "1", value_parser = flags::listed::<u8>(&[1, 2]))]
    symbols: u8,
}

impl Monitoring {
    pub(super) fn sheet(&self) -> Sheet {
        let rmsi_symbols = if self.sets == 2 { 4 } else { 12 };
        let layout = Layout {
            pattern: self.pattern,
            coreset_symbols: self.symbols,
            rmsi_symbols,
            is_rate_matched: false,
        };
        discovery::monitoring(
            self.scs_khz,
            layout,
            self.offset_ms,
            self.window_ms.unwrap_or(self.offset_ms),
        )
    }
}
