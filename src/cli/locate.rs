//! `nrping locate`.

use std::fs::File;
use std::io::{stdin, stdout};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::broker_flags::BrokerFlags;
use super::outcome::{Failure, Outcome};
use super::web_flag::WebFlag;
use super::{Common, flags, output_file, read_plan};
use crate::nr::{SUBFRAME_TC, tc_to_seconds};
use crate::pipeline::{self, Log, Sources};
use crate::plan::Plan;
use crate::position::Locator;
use crate::report::page::Run;
use crate::report::{FixReport, GeoJsonFile, Settings};
use crate::text::counted;

/// Work out positions from the JSON Lines of rx or range: DL-TDOA, UL-TDOA and multi-RTT
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Locate {
    /// The plan, with the positions of its TRPs or receivers
    plan: PathBuf,
    /// What rx --json or range --json wrote, a file for each receiver; - is standard input
    #[arg(required_unless_present = "subscribe")]
    measurements: Vec<PathBuf>,
    /// Fix the height, and solve in 2D: z, or the height above the ellipsoid for sites in wgs84
    #[arg(long, value_name = "METRES", value_parser = flags::number(-1e9..=1e9))]
    height_m: Option<f64>,
    /// Also write sites, fixes and ellipses to FILE, for a map
    #[arg(long, value_name = "FILE")]
    geojson: Option<PathBuf>,
    /// Gather N ms of PRS for one fix [default: until every TRP has been sent]
    #[arg(long, value_name = "N", value_parser = flags::whole(1..=1_000_000))]
    period_ms: Option<i64>,
    /// On a pipe or a broker, wait N ms for the rest of a round [default: 500; with [[receiver]] tables or a broker, 5000]
    #[arg(long, value_name = "N", value_parser = flags::whole(1..=3_600_000))]
    wait_ms: Option<i64>,
    /// Read what receivers publish to mqtt[s]://[USER:PASSWORD@]HOST[:PORT][/TOPIC]
    #[arg(long, value_name = "URL", help_heading = "Broker")]
    subscribe: Option<String>,
    #[command(flatten)]
    access: BrokerFlags,
    #[command(flatten)]
    pub(super) web: WebFlag,
}

const EXAMPLES: &str = "\
Examples:
  nrping locate plan.toml times.jsonl --height-m 1.5
  nrping locate plan.toml north.jsonl east.jsonl south.jsonl west.jsonl --geojson map.geojson
  nrping locate plan.toml --subscribe mqtts://broker.example/site --ca-file ca.pem

To follow a receiver: nrping rx plan.toml --radio b210 --json | nrping locate plan.toml -";

impl Locate {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let plan = read_plan(&self.plan)?;
        let sites = plan.sites();
        if sites.trps.is_empty() && sites.receivers.is_empty() {
            return Err(Failure::about(
                self.plan.display(),
                "it places no site: give each TRP or [[receiver]] a position_m or a wgs84",
            ));
        }
        self.check_geojson(&plan, common.force)?;
        let locator = Locator::new(&plan, self.height_m, self.period_ms.map(|ms| ms * SUBFRAME_TC));
        let broker = self.access.broker("--subscribe", self.subscribe.as_deref())?;
        let inputs = self
            .measurements
            .iter()
            .map(|path| path.display().to_string())
            .chain(broker.iter().map(ToString::to_string));
        let heading = format!(
            "locate among {} in {}, from {}",
            counted(
                sites.trps.len() + sites.receivers.iter().filter(|it| it.trp.is_none()).count(),
                "site"
            ),
            self.height_m.map_or("3D".into(), |m| format!("2D at a height of {m} m")),
            Vec::from_iter(inputs).join(", ")
        );
        let opened: Result<Vec<_>, _> =
            self.measurements.iter().map(|path| self.open(path, &plan)).collect();
        let (logs, are_files): (Vec<_>, Vec<bool>) = opened?.into_iter().unzip();
        let sources = if broker.is_none() && !are_files.contains(&false) {
            Sources::Files(logs)
        } else {
            let least_s =
                if broker.is_some() || !sites.receivers.is_empty() { 5.0_f64 } else { 0.5 };
            let usual_s = least_s.max(1.5 * tc_to_seconds(locator.round_tc()));
            let wait = Duration::from_secs_f64(self.wait_ms.map_or(usual_s, |ms| ms as f64 / 1e3));
            Sources::live(logs, broker, wait).map_err(Failure::usage)?
        };
        let create = |(path, origin): (&Path, _)| {
            GeoJsonFile::create(path, sites, origin)
                .map_err(|error| output_file::unwritable("--geojson", path, &error))
        };
        let geojson = self.geojson.as_deref().zip(sites.origin).map(create).transpose()?;
        let settings = Settings::new(common.flags.clone(), Some(&plan), None);
        let run = Run {
            command: "locate",
            heading: heading.clone(),
            settings: settings.clone(),
            plan: None,
            receiver: None,
            samples: None,
        };
        let job = move |session: &std::sync::Arc<_>| pipeline::locate(session, locator, sources);
        let (json, origin) = (common.json, sites.origin);
        common.watch(run, job, move |page, inbox| {
            FixReport { json, heading, origin, geojson, settings, page }.write(inbox, stdout())
        })
    }

    fn check_geojson(&self, plan: &Plan, force: bool) -> Result<(), Failure> {
        let Some(path) = &self.geojson else { return Ok(()) };
        if plan.sites().origin.is_none() {
            return Err(Failure::usage(
                "--geojson needs places on the Earth: give the plan an [origin] with the wgs84 of [0, 0, 0]",
            ));
        }
        let used =
            Vec::from_iter(self.measurements.iter().chain([&self.plan]).map(PathBuf::as_path));
        output_file::check(("--geojson", "map.geojson"), path, force, &used)
    }

    /// A log, and whether it is a plain file. Its lines that name no receiver take the file's name.
    fn open(&self, path: &Path, plan: &Plan) -> Result<(Log, bool), Failure> {
        let is_standard = path == Path::new("-");
        let file = if is_standard {
            stdin().as_fd().try_clone_to_owned().map(File::from)
        } else {
            File::open(path)
        };
        let file = file.map_err(|error| {
            Failure::about(path.display(), format!("cannot read the measurements: {error}"))
        })?;
        let stem =
            |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = match self.measurements.iter().filter(|other| stem(other) == stem(path)).count()
        {
            _ if self.measurements.len() == 1 && plan.sites().receivers.is_empty() => String::new(),
            1 => stem(path),
            _ => path.display().to_string(),
        };
        let (is_file, label) = (
            file.metadata().is_ok_and(|it| it.is_file()),
            if is_standard { "standard input".into() } else { path.display().to_string() },
        );
        Ok((Log::new(label, if is_standard { String::new() } else { name }, file), is_file))
    }
}
