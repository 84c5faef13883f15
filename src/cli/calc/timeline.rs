//! The calculations of processing times, and those for the sidelink.

use crate::calc::{Sheet, timeline};
use crate::cli::flags;
use crate::data::mcs::Table;
use crate::data::sidelink::Pssch;
use crate::data::timeline::SPACINGS;
use crate::nr::Spacing;

const SIDELINK_SPACINGS: &[Spacing] = SPACINGS.split_at(4).0;

/// The processing times N1 to N3 and Z1 to Z3, in symbols and microseconds
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nrping calc timeline --scs-khz 480 --beam-report-symbols 56 --beam-switch-symbols 112"
)]
pub(super) struct Timeline {
    /// Only this subcarrier spacing [default: 120, 480 and 960]
    #[arg(long, value_name = "N", value_parser = flags::spacing(&SPACINGS))]
    scs_khz: Option<Spacing>,
    /// The handset's beamReportTiming, X
    #[arg(long, value_name = "N", requires = "scs_khz", value_parser = flags::whole(1..=4096))]
    beam_report_symbols: Option<i64>,
    /// Its beamSwitchTiming, KB
    #[arg(long, value_name = "N", default_value = "0", requires = "beam_report_symbols", value_parser = flags::whole(0..=4096))]
    beam_switch_symbols: i64,
}

impl Timeline {
    pub(super) fn sheet(&self) -> Sheet {
        timeline::processing(
            self.scs_khz,
            self.beam_report_symbols.map(|report| [report as u16, self.beam_switch_symbols as u16]),
        )
    }
}

/// The ranges of k0, k1 and k2, in slots, symbols and microseconds
#[derive(clap::Args)]
#[command(after_help = "Example:\n  nrping calc offsets --scs-khz 960")]
pub(super) struct Offsets {
    /// Only this subcarrier spacing [default: 120, 480 and 960]
    #[arg(long, value_name = "N", value_parser = flags::spacing(&SPACINGS))]
    pub(super) scs_khz: Option<Spacing>,
}

/// The size of a sidelink transport block
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nrping calc sidelink-tbs --prbs 20 --mcs 4 --psfch-period 1 --dmrs-symbols 2,3"
)]
pub(super) struct SidelinkTbs {
    /// Resource blocks of the PSSCH
    #[arg(long, value_name = "N", default_value = "20", value_parser = flags::whole(10..=275))]
    prbs: i64,
    /// MCS index
    #[arg(long, value_name = "N", default_value = "10", value_parser = flags::whole(0..=28))]
    mcs: i64,
    /// qam64, qam256 or qam64LowSE
    #[arg(long, value_name = "NAME", default_value = "qam64", value_parser = mcs_table)]
    mcs_table: Table,
    /// 1 or 2
    #[arg(long, value_name = "N", default_value = "1", value_parser = flags::listed::<usize>(&[1, 2]))]
    layers: usize,
    /// sl-LengthSymbols: 7 to 14
    #[arg(long, value_name = "N", default_value = "14", value_parser = flags::whole(7..=14))]
    symbols: i64,
    /// sl-PSFCH-Period: 0, 1, 2 or 4
    #[arg(long, value_name = "N", default_value = "0", value_parser = flags::listed::<u8>(&[0, 1, 2, 4]))]
    psfch_period: u8,
    /// The SCI indicates PSFCH overhead, which counts with a period of 2 or 4
    #[arg(long)]
    psfch_overhead: bool,
    /// sl-X-Overhead: 0, 3, 6 or 9
    #[arg(long, value_name = "N", default_value = "0", value_parser = flags::listed::<usize>(&[0, 3, 6, 9]))]
    x_overhead: usize,
    /// sl-PSSCH-DMRS-TimePatternList: any of 2, 3 and 4
    #[arg(long, value_name = "N", default_value = "2", value_delimiter = ',', value_parser = flags::listed::<usize>(&[2, 3, 4]))]
    dmrs_symbols: Vec<usize>,
    /// Resource blocks of the PSCCH: 10, 12, 15, 20 or 25
    #[arg(long, value_name = "N", default_value = "10", value_parser = flags::listed::<usize>(&[10, 12, 15, 20, 25]))]
    pscch_prbs: usize,
    /// Symbols of the PSCCH: 2 or 3
    #[arg(long, value_name = "N", default_value = "2", value_parser = flags::listed::<usize>(&[2, 3]))]
    pscch_symbols: usize,
    /// The second-stage SCI: 35 in format 2-A, 48 in 2-B
    #[arg(long, value_name = "N", default_value = "35", value_parser = flags::whole(1..=140))]
    sci2_bits: i64,
    /// Its beta offset
    #[arg(long, value_name = "N", default_value = "2", value_parser = flags::number(1.0..=20.0))]
    beta_offset: f64,
    /// sl-Scaling, the share of the elements that it may take
    #[arg(long, value_name = "N", default_value = "1", value_parser = flags::number(0.5..=1.0))]
    scaling: f64,
}

fn mcs_table(text: &str) -> Result<Table, &'static str> {
    Table::ALL
        .into_iter()
        .find(|it| it.name().eq_ignore_ascii_case(text.trim()))
        .ok_or("use qam64, qam256 or qam64LowSE")
}

impl SidelinkTbs {
    pub(super) fn sheet(&self) -> Result<Sheet, String> {
        if self.pscch_prbs as i64 > self.prbs {
            return Err(
                "the PSCCH lies within the PSSCH: give fewer --pscch-prbs, or more --prbs".into()
            );
        }
        let pssch = Pssch {
            prbs: self.prbs as usize,
            layers: self.layers,
            mcs: *self
                .mcs_table
                .rows(false)
                .get(self.mcs as usize)
                .ok_or("table qam256 ends at --mcs 27")?,
            symbols: self.symbols as usize,
            has_feedback: self.psfch_period == 1 || self.psfch_period > 1 && self.psfch_overhead,
            overhead: self.x_overhead,
            dmrs_symbols: [2, 3, 4]
                .into_iter()
                .filter(|it| self.dmrs_symbols.contains(it))
                .collect(),
            pscch_prbs: self.pscch_prbs,
            pscch_symbols: self.pscch_symbols,
            sci_bits: self.sci2_bits as usize,
            beta_offset: self.beta_offset,
            scaling: self.scaling,
        };
        timeline::sidelink_block(&pssch).ok_or(
            "control and overhead leave nothing for data: give more --symbols or --prbs".into(),
        )
    }
}

/// The time that a handset has to prepare a PSSCH after its grant
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nrping calc sidelink-time --downlink-khz 120 --sidelink-khz 30"
)]
pub(super) struct SidelinkTime {
    /// Only this spacing of the PDCCH
    #[arg(long, value_name = "N", value_parser = flags::spacing(SIDELINK_SPACINGS))]
    downlink_khz: Option<Spacing>,
    /// Only this spacing of the PSSCH
    #[arg(long, value_name = "N", value_parser = flags::spacing(SIDELINK_SPACINGS))]
    sidelink_khz: Option<Spacing>,
}

impl SidelinkTime {
    pub(super) fn sheet(&self) -> Sheet {
        timeline::sidelink_preparation(|down, side| {
            self.downlink_khz.is_none_or(|it| it == down)
                && self.sidelink_khz.is_none_or(|it| it == side)
        })
    }
}
