//! From a profile and a request to the settings of a radio, or to a refusal.

use super::device::{Direction, Port, Result};
use super::error::refuse;
use super::profile::Frontend;
use super::rates::MASTER_CLOCK_ARG;
use super::{DeviceArgs, Driver, Profile, file};
use crate::dsp::{MAX_ANTENNAS, SampleRate};

/// What a radio is wanted for.
#[derive(Clone, Debug)]
pub(crate) struct RadioRequest {
    pub(crate) rate: SampleRate,
    pub(crate) center_hz: f64,
    /// At least 1, as the receiver is also the transmitter's clock.
    pub(crate) rx_channels: usize,
    /// None to only receive.
    pub(crate) tx_channels: usize,
    /// Default: the middle of the range.
    pub(crate) rx_gain_db: Option<f64>,
    /// Default: the lowest.
    pub(crate) tx_gain_db: Option<f64>,
    /// Default: as the driver has it.
    pub(crate) clock_source: Option<String>,
    pub(crate) time_source: Option<String>,
}

impl RadioRequest {
    /// One receive channel, and no transmitter.
    pub(crate) fn new(rate: SampleRate, center_hz: f64) -> Self {
        Self {
            rate,
            center_hz,
            rx_channels: 1,
            tx_channels: 0,
            rx_gain_db: None,
            tx_gain_db: None,
            clock_source: None,
            time_source: None,
        }
    }

    /// Channels in use in the busier direction, which is what limits the rate.
    fn channels(&self) -> usize {
        self.rx_channels.max(self.tx_channels)
    }

    pub(super) fn tx_ports(&self) -> impl Iterator<Item = Port> + use<> {
        (0..self.tx_channels).map(|channel| Port { direction: Direction::Tx, channel })
    }
}

#[derive(Debug)]
pub(super) struct Setup {
    pub(super) args: DeviceArgs,
    pub(super) master_clock_hz: Option<f64>,
    pub(super) ports: Vec<PortSetup>,
}

#[derive(Debug)]
pub(super) struct PortSetup {
    pub(super) port: Port,
    pub(super) antenna: Option<String>,
    pub(super) bandwidth_hz: Option<f64>,
    pub(super) gain_db: f64,
}

impl Setup {
    pub(super) fn choose(
        profile: &Profile,
        more: &DeviceArgs,
        request: &RadioRequest,
    ) -> Result<Self> {
        let mut args = merge_args(&profile.args, more);
        if args.get("driver").is_none_or(|driver| driver.is_empty()) {
            refuse!("the device argument driver is empty: name one, such as driver=uhd");
        }
        for (key, value) in args.iter() {
            if key.contains('\0') || value.as_encoded_bytes().contains(&0) {
                refuse!("the device argument {key:?} holds a NUL character: remove it");
            }
        }
        let ports = choose_ports(profile, request)?;
        check_sources(profile, request)?;
        if Driver::of(&args) == Driver::Lime && args.get(MASTER_CLOCK_ARG).is_some() {
            refuse!("a LimeSDR has no master clock to choose: leave out {MASTER_CLOCK_ARG}");
        }
        let master_clock_hz =
            profile.with_args(more)?.master_clock_hz(request.rate, request.channels())?;
        if let Some(clock_hz) = master_clock_hz {
            args.set(MASTER_CLOCK_ARG, clock_hz.to_string());
        }
        Ok(Self { args, master_clock_hz, ports })
    }
}

/// A profile's arguments with the user's. `driver=nrping_file` on the profile of a real radio is a
/// dry run: the file radio imitates that radio's driver, and has no use for its other arguments.
fn merge_args(own: &DeviceArgs, more: &DeviceArgs) -> DeviceArgs {
    let mut args = own.clone();
    if file::is_named_in(more) && !file::is_named_in(own) {
        args = DeviceArgs::default();
        args.set("pace", "lockstep");
        match Driver::of(own) {
            Driver::Uhd => args.set("imitate", "uhd"),
            Driver::Lime => args.set("imitate", "lime"),
            Driver::Other => {}
        }
    }
    args.extend(more);
    args
}

fn check_sources(profile: &Profile, request: &RadioRequest) -> Result<()> {
    let name = profile.name();
    let (clock, time) = (&request.clock_source, &request.time_source);
    for (what, wanted, known) in
        [("clock", clock, &profile.clock_sources), ("time", time, &profile.time_sources)]
    {
        match wanted {
            Some(_) if known.is_empty() => refuse!("{name} has no choice of {what} source"),
            Some(wanted) if !known.contains(wanted) => {
                refuse!("{name} has no {what} source {wanted:?}: use {}", known.join(" or "));
            }
            _ => {}
        }
    }
    if let (Some(clock), Some(time)) = (clock, time)
        && profile.refused_sources.iter().any(|pair| pair.clock == *clock && pair.time == *time)
    {
        refuse!("{name} cannot use the {clock} clock with the {time} time source: change one");
    }
    Ok(())
}

pub(super) fn choose_ports(profile: &Profile, request: &RadioRequest) -> Result<Vec<PortSetup>> {
    let name = profile.name();
    let tuning_hz = profile.tuning_hz(request.center_hz)?;
    let (wanted, most) = (request.rx_channels, profile.rx.channels.min(MAX_ANTENNAS));
    if !(1..=most).contains(&wanted) {
        refuse!("{name} cannot receive on {wanted} channels: use at least 1 and at most {most}");
    }
    let choose = |frontend: &Frontend, port: Port, gain_db: f64| {
        let [low, high] = frontend.gain_db;
        if !(low..=high).contains(&gain_db) {
            refuse!(
                "{name} has no {} gain of {gain_db} dB: use {low} to {high} dB",
                port.direction
            );
        }
        let mut antennas = frontend.antennas.iter();
        let antenna = antennas.find(|it| it.below_hz.is_none_or(|hz| tuning_hz < hz));
        // The narrowest filter that passes the whole rate, or else the widest.
        let filters = &frontend.filters_hz;
        let filter = filters.iter().find(|[_, high]| *high >= request.rate.hz()).or(filters.last());
        Ok(PortSetup {
            port,
            antenna: antenna.map(|antenna| antenna.name.clone()),
            bandwidth_hz: filter.map(|&[low, high]| request.rate.hz().clamp(low, high)),
            gain_db,
        })
    };
    let rx_gain_db = request.rx_gain_db.unwrap_or(profile.rx.gain_db.iter().sum::<f64>() / 2.0);
    let rx = |channel| choose(&profile.rx, Port { direction: Direction::Rx, channel }, rx_gain_db);
    let mut ports = (0..wanted).map(rx).collect::<Result<Vec<_>>>()?;
    if request.tx_channels > 0 {
        let Some(tx) = &profile.tx else { refuse!("{name} cannot transmit: it has no [tx] table") };
        if request.tx_channels > tx.channels {
            refuse!(
                "{name} transmits on {} channel(s), and the plan has {} antennas: lower those",
                tx.channels,
                request.tx_channels
            );
        }
        for port in request.tx_ports() {
            ports.push(choose(tx, port, request.tx_gain_db.unwrap_or(tx.gain_db[0]))?);
        }
    }
    Ok(ports)
}
