//! From a profile and a request to the settings of a radio, or to a refusal.

use super::device::{Direction, Port, Result};
use super::error::refuse;
use super::profile::Frontend;
use super::{DeviceArgs, Profile, TX_PORT};
use crate::dsp::{MAX_ANTENNAS, SampleRate};

const MASTER_CLOCK_ARG: &str = "master_clock_rate";
/// The share of a sample rate that a radio's digital filters leave flat.
const USABLE_SHARE: f64 = 0.85;

/// What a radio is wanted for.
#[derive(Clone, Debug)]
pub(crate) struct RadioRequest {
    pub(crate) rate: SampleRate,
    pub(crate) center_hz: f64,
    /// At least 1, as the receiver is also the transmitter's clock.
    pub(crate) rx_channels: usize,
    pub(crate) transmit: bool,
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
            transmit: false,
            rx_gain_db: None,
            tx_gain_db: None,
            clock_source: None,
            time_source: None,
        }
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
        let mut args = DeviceArgs::default();
        profile.args.iter().for_each(|(key, value)| args.set(key, value));
        args.extend(more);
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
        let master_clock_hz = choose_master_clock(profile, &args, request)?;
        if let Some(clock_hz) = master_clock_hz {
            args.set(MASTER_CLOCK_ARG, clock_hz.to_string());
        }
        Ok(Self { args, master_clock_hz, ports })
    }
}

impl Profile {
    /// The usual NR rates, 1.92 and 5.76 MS/s times a power of two, that the radio makes exactly
    /// with this many channels. The lowest comes first.
    pub(crate) fn nr_rates(&self, channels: usize) -> Vec<SampleRate> {
        let multiples = (1..=512_u32).filter(|n| matches!(n >> n.trailing_zeros(), 1 | 3));
        let rates = multiples.filter_map(|n| SampleRate::from_hz(1.92e6 * f64::from(n)).ok());
        rates.filter(|rate| self.makes(rate.hz(), channels)).collect()
    }

    /// The lowest of [`nr_rates`](Self::nr_rates) that passes `bandwidth_hz` around the centre.
    pub(crate) fn lowest_rate(&self, bandwidth_hz: f64, channels: usize) -> Result<SampleRate> {
        let rates = self.nr_rates(channels);
        match rates.into_iter().find(|rate| rate.hz() * USABLE_SHARE >= bandwidth_hz) {
            Some(rate) => Ok(rate),
            None => refuse!(
                "{} cannot cover {} MHz, which takes {:.2} MS/s or more: {}",
                self.name(),
                bandwidth_hz / 1e6,
                bandwidth_hz / USABLE_SHARE / 1e6,
                self.describe_rates(channels)
            ),
        }
    }

    fn top_rate_hz(&self, channels: usize) -> f64 {
        self.max_rate_hz[channels.clamp(1, self.max_rate_hz.len()) - 1]
    }

    fn makes(&self, rate_hz: f64, channels: usize) -> bool {
        let mut clocks = self.master_clocks_hz.iter();
        (self.min_rate_hz..=self.top_rate_hz(channels)).contains(&rate_hz)
            && (clocks.len() == 0 || clocks.any(|&clock| whole_ratio(clock, rate_hz).is_some()))
    }

    fn describe_rates(&self, channels: usize) -> String {
        let rates = in_millions(self.nr_rates(channels).iter().map(|rate| rate.hz()));
        let (low, high) = (self.min_rate_hz / 1e6, self.top_rate_hz(channels) / 1e6);
        let mut text = format!("with {channels} channel(s) it makes {low} to {high} MS/s");
        if !self.master_clocks_hz.is_empty() {
            let clocks = in_millions(self.master_clocks_hz.iter().copied());
            text += &format!(" by dividing a master clock ({clocks} MHz) by a whole number");
        }
        if rates.is_empty() { text } else { format!("{text}, such as {rates} MS/s") }
    }
}

fn in_millions(values: impl Iterator<Item = f64>) -> String {
    values.map(|value| (value / 1e6).to_string()).collect::<Vec<_>>().join(", ")
}

fn whole_ratio(clock_hz: f64, rate_hz: f64) -> Option<u32> {
    let ratio = clock_hz / rate_hz;
    (ratio > 0.5 && (ratio - ratio.round()).abs() < 1e-9).then_some(ratio.round() as u32)
}

fn choose_master_clock(
    profile: &Profile,
    args: &DeviceArgs,
    request: &RadioRequest,
) -> Result<Option<f64>> {
    let (rate, channels) = (request.rate, request.rx_channels);
    if let Some(text) = args.get(MASTER_CLOCK_ARG) {
        let clock_hz = text.to_str().and_then(|text| text.parse().ok());
        if clock_hz.and_then(|clock_hz| whole_ratio(clock_hz, rate.hz())).is_none() {
            refuse!("{MASTER_CLOCK_ARG} is {text:?}: give a whole multiple of {} Hz", rate.hz());
        }
        return Ok(clock_hz);
    }
    if !profile.makes(rate.hz(), channels) {
        refuse!("{} cannot sample at {rate}: {}", profile.name(), profile.describe_rates(channels));
    }
    if let Some(limit_hz) = profile.tunable_master_clock_hz {
        let doublings = (limit_hz.min(profile.top_rate_hz(channels)) / rate.hz()).log2();
        return Ok(Some(rate.hz() * doublings.floor().max(0.0).exp2()));
    }
    // An odd ratio bypasses the half-band filters, and the band's edges droop.
    let with_ratio = |&clock_hz: &f64| Some((clock_hz, whole_ratio(clock_hz, rate.hz())?));
    let clocks = profile.master_clocks_hz.iter().filter_map(with_ratio);
    Ok(clocks.min_by_key(|&(_, ratio)| ratio > 1 && ratio % 2 == 1).map(|(clock_hz, _)| clock_hz))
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
    let [low_hz, high_hz] = profile.frequency_hz;
    if !(low_hz..=high_hz).contains(&request.center_hz) {
        let [wanted, low, high] = [request.center_hz, low_hz, high_hz].map(|hz| hz / 1e6);
        refuse!("{name} cannot tune to {wanted} MHz: it covers {low} to {high} MHz");
    }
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
        let antenna = antennas.find(|it| it.below_hz.is_none_or(|hz| request.center_hz < hz));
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
    if request.transmit {
        let Some(tx) = &profile.tx else { refuse!("{name} cannot transmit: it has no [tx] table") };
        ports.push(choose(tx, TX_PORT, request.tx_gain_db.unwrap_or(tx.gain_db[0]))?);
    }
    Ok(ports)
}
