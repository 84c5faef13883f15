//! `nrping radios`.

use std::collections::BTreeSet;
use std::io::{ErrorKind, Write, stdout};
use std::path::PathBuf;

use serde::Serialize;

use super::Common;
use super::outcome::{Outcome, Status};
use crate::pipeline::Fault;
use crate::radio::{Found, Missing, Module, Profile, Survey};
use crate::text::printable;

/// List profiles and attached radios, and say what is missing on this computer
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Radios {
    /// Only these profiles, by name or path, and the radios of their drivers [default: all built-in ones]
    #[arg(value_name = "PROFILE")]
    profiles: Vec<PathBuf>,
    /// Ask no driver to look for radios. UHD does so on USB and by a broadcast on each local network
    #[arg(long)]
    no_discovery: bool,
}

const EXAMPLES: &str = "\
Examples:
  nrping radios
  nrping radios b210 my-radio.toml --json";

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Line<'a> {
    Profile(&'a Abilities),
    Module(&'a Module),
    Radio { driver: &'a str, args: &'a Found },
    Summary { soapysdr: Option<&'a str>, profiles: usize, modules: usize, radios: Option<usize> },
}

#[derive(Serialize)]
struct Abilities {
    name: String,
    description: String,
    driver: String,
    frequency_hz: [f64; 2],
    tx_channels: usize,
    rx_channels: usize,
    /// With one channel, as the next.
    max_rate_hz: f64,
    nr_rates_hz: Vec<f64>,
    missing: Option<Missing>,
}

struct Listing {
    survey: Survey,
    profiles: Vec<Abilities>,
    /// With their drivers. `None` if none was looked for.
    radios: Option<Vec<(String, Found)>>,
}

impl Radios {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let mut profiles =
            self.profiles.iter().map(Profile::find).collect::<Result<Vec<_>, _>>()?;
        if profiles.is_empty() {
            profiles = Profile::built_in();
        }
        let survey = Survey::take();
        let radios = (!self.no_discovery).then(|| attached(&survey, &profiles));
        let profiles = profiles.iter().map(|profile| Abilities::of(profile, &survey)).collect();
        let listing = Listing { survey, profiles, radios };
        let lines = if common.json { listing.json() } else { listing.text() };
        match writeln!(stdout(), "{}", lines.join("\n")) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Fault::Output(error).into()),
            _ => Ok(Status::Done),
        }
    }
}

/// Asks only the profiles' own drivers, as others may search the network.
fn attached(survey: &Survey, profiles: &[Profile]) -> Vec<(String, Found)> {
    let mut radios = Vec::new();
    for driver in BTreeSet::from_iter(profiles.iter().map(Profile::driver)) {
        match survey.attached(&driver) {
            Ok(found) => radios.extend(found.into_iter().map(|args| (driver.clone(), args))),
            Err(error) => tracing::warn!("driver {driver}: {error}"),
        }
    }
    radios
}

impl Abilities {
    fn of(profile: &Profile, survey: &Survey) -> Self {
        let (tx_channels, rx_channels) = profile.channels();
        Self {
            name: profile.name().to_owned(),
            description: profile.description().to_owned(),
            driver: profile.driver(),
            frequency_hz: profile.reach_hz(),
            tx_channels,
            rx_channels,
            max_rate_hz: profile.top_rate_hz(1),
            nr_rates_hz: profile.nr_rates(1).iter().map(|rate| rate.hz()).collect(),
            missing: survey.missing_for(profile),
        }
    }

    fn row(&self) -> [String; 6] {
        let [low_mhz, high_mhz] = self.frequency_hz.map(|hz| hz / 1e6);
        [
            self.name.clone(),
            self.driver.clone(),
            format!("{low_mhz} to {high_mhz}"),
            format!("{}/{}", self.tx_channels, self.rx_channels),
            (self.max_rate_hz / 1e6).to_string(),
            self.missing.as_ref().map_or("ready".into(), |missing| missing.advice.clone()),
        ]
    }
}

impl Listing {
    fn json(&self) -> Vec<String> {
        let Survey { soapy_version, modules } = &self.survey;
        let summary = Line::Summary {
            soapysdr: soapy_version.as_deref(),
            profiles: self.profiles.len(),
            modules: modules.len(),
            radios: self.radios.as_ref().map(Vec::len),
        };
        let radios = self.radios.iter().flatten();
        (self.profiles.iter().map(Line::Profile))
            .chain(modules.iter().map(Line::Module))
            .chain(radios.map(|(driver, args)| Line::Radio { driver, args }))
            .chain([summary])
            .map(|line| serde_json::to_string(&line).expect("all keys are strings"))
            .collect()
    }

    fn text(&self) -> Vec<String> {
        let heading = ["profile", "driver", "MHz", "tx/rx", "MS/s up to", "on this computer"];
        let mut rows = vec![heading.map(str::to_owned)];
        rows.extend(self.profiles.iter().map(Abilities::row));
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
        let pad = |(column, cell)| format!("{cell:0$}  ", width(column).unwrap_or(0));
        let mut lines: Vec<String> =
            rows.iter().map(|row| row.iter().enumerate().map(pad).collect()).collect();

        let Survey { soapy_version, modules } = &self.survey;
        match soapy_version {
            Some(version) => {
                let heading = format!("modules of SoapySDR {version}");
                lines.extend(section(&heading, modules.iter().map(describe_module).collect()));
            }
            None => lines.push("\nthis nrping was built without SoapySDR".into()),
        }
        if let Some(radios) = &self.radios {
            lines.extend(section("attached radios", radios.iter().map(describe_radio).collect()));
        }
        lines.iter().map(|line| printable(line.trim_end())).collect()
    }
}

fn section(heading: &str, items: Vec<String>) -> Vec<String> {
    let mut lines = vec![format!("\n{heading}:{}", if items.is_empty() { " none" } else { "" })];
    lines.extend(items.iter().map(|item| format!("  {item}")));
    lines
}

fn describe_module(Module { path, version, drivers, error }: &Module) -> String {
    let version = version.as_ref().map(|version| format!(" {version}")).unwrap_or_default();
    let state = match error {
        Some(error) => format!("cannot be used: {error}"),
        None if drivers.is_empty() && path.contains("nrping") => {
            "has the file radio, which is built in too".into()
        }
        None if drivers.is_empty() => "adds no driver".into(),
        None => format!("driver {}", drivers.join(", ")),
    };
    format!("{path}{version}: {state}")
}

/// Its name, and the arguments that pick it out.
fn describe_radio((driver, args): &(String, Found)) -> String {
    let name = ["label", "product", "name"].iter().find_map(|&key| args.get(key));
    let picking = ["serial", "addr"].iter().find_map(|&key| args.get_key_value(key));
    let picking = picking.map(|(key, value)| format!(", --radio-args {key}={value}"));
    format!("{} (driver {driver}{})", name.unwrap_or(driver), picking.unwrap_or_default())
}
