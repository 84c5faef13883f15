//! The paper's four deployments, and one receiver dropped into one of them.

use std::f64::consts::TAU;

use glam::{DVec2, DVec3};
use num_complex::Complex32;
use rand::RngExt;

use crate::channel::ChannelSettings;
use crate::channel::link::{HEIGHT_M, Link, Scenario, Span};
use crate::dsp::mix::to_f32;
use crate::dsp::vector::add_scaled;
use crate::plan::Plan;
use crate::study::air::{self, Air};
use crate::study::trials::Random;
use crate::tx::Transmitter;

pub(super) const CARRIER: &str = "[carrier]\ncenter_hz = 2e9\nscs_khz = 30\nprbs = 273\n";
const CENTER_HZ: f64 = 2e9;
/// Thermal noise in the carrier's 273 resource blocks.
pub(super) const NOISE_DBM: f64 = -174.0 + 79.9;
const NOISE_FIGURE_DB: f64 = 9.0;

#[derive(Clone, Copy)]
pub(in crate::study) struct Layout {
    pub(super) name: &'static str,
    example: &'static str,
    pub(super) scenario: Scenario,
    /// Of one TRP, over the whole carrier.
    power_dbm: f64,
    area: Area,
}

#[derive(Clone, Copy)]
enum Area {
    Hall {
        size_m: [f64; 2],
    },
    /// The hexagon of the middle site, but for the ground right under it.
    Cell {
        apart_m: f64,
        nearest_m: f64,
    },
}

pub(super) const IOO: Layout = Layout {
    name: "IOO",
    example: include_str!("../../../examples/ioo.toml"),
    scenario: Scenario::OpenOffice,
    power_dbm: 24.0,
    area: Area::Hall { size_m: [120.0, 50.0] },
};
pub(super) const EXTENDED_IOO: Layout = Layout {
    name: "extended IOO",
    example: include_str!("../../../examples/extended-ioo.toml"),
    area: Area::Hall { size_m: [200.0, 50.0] },
    ..IOO
};
pub(super) const UMI: Layout = Layout {
    name: "UMi",
    example: include_str!("../../../examples/umi.toml"),
    scenario: Scenario::UrbanMicro,
    power_dbm: 44.0,
    area: Area::Cell { apart_m: 200.0, nearest_m: 10.0 },
};
pub(super) const UMA: Layout = Layout {
    name: "UMa",
    example: include_str!("../../../examples/uma.toml"),
    scenario: Scenario::UrbanMacro,
    power_dbm: 49.0,
    area: Area::Cell { apart_m: 500.0, nearest_m: 35.0 },
};

/// 46 dBm over 50 resource blocks of LTE has the density of this much over the NR carrier.
pub(in crate::study) const LTE_UMA: Layout = Layout { power_dbm: 56.4, ..UMA };

/// One site as a receiver hears it. Its sectors share its link.
pub(in crate::study) struct Heard {
    pub(in crate::study) site_m: DVec3,
    pub(super) link: Link,
    doppler_hz: f64,
    /// Each sector's TRP, and the gain of its antenna less the link's loss.
    pub(in crate::study) sectors: Vec<(u8, f64)>,
}

pub(in crate::study) struct Spot {
    pub(in crate::study) place_m: DVec3,
    pub(in crate::study) sites: Vec<Heard>,
}

impl Layout {
    /// Each site's place and TRPs.
    pub(in crate::study) fn sites(self) -> Vec<(DVec3, Vec<u8>)> {
        let trps = Vec::from_iter(air::plan(self.example).sites().trps.clone());
        let site =
            |trps: &[(u8, [f64; 3])]| (trps[0].1.into(), trps.iter().map(|trp| trp.0).collect());
        trps.chunk_by(|a, b| a.1 == b.1).map(site).collect()
    }

    /// On an element with no boost, through a sector of this gain.
    pub(super) fn snr_db(self, gain_db: f64) -> f64 {
        self.power_dbm + gain_db - NOISE_DBM - NOISE_FIGURE_DB
    }

    /// Draws receivers.
    pub(in crate::study) fn dropper(self) -> impl Fn(&mut Random) -> Spot + Sync {
        let sites = self.sites();
        move |random| {
            let place_m = self.area.draw(random).extend(HEIGHT_M);
            let is_indoors = self.scenario == Scenario::UrbanMacro && random.random();
            let indoors_m = is_indoors
                .then(|| random.random_range(0.0..25.0_f64).min(random.random_range(0.0..25.0)));
            let speed_kmh =
                if self.scenario == Scenario::UrbanMacro && !is_indoors { 60.0 } else { 3.0 };
            let doppler_hz = DVec2::from_angle(random.random_range(0.0..TAU)) * speed_kmh / 3.6
                * CENTER_HZ
                / 3e8;
            let heard = |(site_m, trps): &(DVec3, Vec<u8>)| {
                let towards_m = (place_m - *site_m).truncate();
                let span =
                    Span { across_m: towards_m.length(), site_height_m: site_m.z, indoors_m };
                let link = Link::draw(self.scenario, span, CENTER_HZ, random);
                let sectors = trps.iter().zip(0..).map(|(&trp, index)| {
                    (trp, sector_gain_db(index, trps.len(), towards_m) - link.loss_db)
                });
                Heard {
                    site_m: *site_m,
                    sectors: sectors.collect(),
                    doppler_hz: -doppler_hz.dot(towards_m.normalize_or_zero()),
                    link,
                }
            };
            Spot { place_m, sites: sites.iter().map(heard).collect() }
        }
    }

    /// A plan in which each TRP has the table that `table` gives for its number in a reuse of
    /// `reuse`. Each site takes the number whose nearest user is furthest off.
    pub(super) fn plan(self, reuse: usize, table: impl Fn(usize) -> String) -> Plan {
        let (sites, mut numbers, mut text) = (self.sites(), Vec::new(), String::from(CARRIER));
        for (site_m, trps) in &sites {
            let nearest_m = |number: &usize| {
                let users = sites.iter().zip(&numbers).filter(|(_, theirs)| *theirs == number);
                users.map(|((other_m, _), _)| other_m.distance(*site_m)).fold(f64::MAX, f64::min)
            };
            let number =
                (0..reuse).rev().max_by(|a, b| nearest_m(a).total_cmp(&nearest_m(b))).unwrap_or(0);
            numbers.push(number);
            for trp in trps {
                text += &format!(
                    "{}\ntrp = {trp}\nposition_m = {:?}\n",
                    table(number),
                    site_m.to_array()
                );
                if self.scenario == Scenario::UrbanMacro {
                    text += "expected_delay_ns = 2500\nuncertainty_ns = 3000\n";
                }
            }
        }
        air::plan(&text)
    }
}

impl Area {
    fn draw(self, random: &mut Random) -> DVec2 {
        let unit = DVec2::from_array(random.random());
        match self {
            Self::Hall { size_m } => unit * DVec2::from(size_m),
            Self::Cell { apart_m, nearest_m } => {
                let place_m = (unit - 0.5) * 1.2 * apart_m;
                let is_within = |side: u8| {
                    DVec2::from_angle(TAU * f64::from(side) / 6.0).dot(place_m) <= apart_m / 2.0
                };
                if (0..6).all(is_within) && place_m.length() >= nearest_m {
                    place_m
                } else {
                    self.draw(random)
                }
            }
        }
    }
}

/// One element of TR 38.901 table 7.3-1, in the horizontal plane. A lone TRP is isotropic.
fn sector_gain_db(index: u8, sectors: usize, towards_m: DVec2) -> f64 {
    let facing = DVec2::from_angle((30.0 + 120.0 * f64::from(index)).to_radians());
    if sectors == 1 {
        0.0
    } else {
        8.0 - (12.0 * (facing.angle_to(towards_m).to_degrees() / 65.0).powi(2)).min(30.0)
    }
}

impl Heard {
    /// Adds `senders`, each with its SNR, as they arrive through the link, `late_ns` later.
    pub(super) fn add_to<'a>(
        &self,
        air: Air<'a>,
        mut senders: Vec<(Transmitter, f64)>,
        late_ns: f64,
    ) -> Air<'a> {
        let (channel, first_tap) = self.link.channel();
        let mut part = Vec::new();
        let sent = move |first: i64, sum: &mut [Complex32]| {
            sum.fill(Complex32::ZERO);
            part.resize(sum.len(), Complex32::ZERO);
            for (transmitter, snr_db) in &mut senders {
                // The air's noise has a power of 1.
                let amplitude = transmitter.noise_power_for_snr(*snr_db).sqrt().recip();
                transmitter.render(first, &mut part);
                add_scaled((amplitude as f32).into(), &part, sum);
            }
        };
        air.with(
            sent,
            to_f32(first_tap),
            ChannelSettings {
                delay_ns: channel.delay_ns + late_ns,
                cfo_hz: self.doppler_hz,
                ..channel
            },
        )
    }
}

impl Spot {
    /// All TRPs of `plan` as they arrive, in the receiver's noise, `late_ns` later.
    pub(in crate::study) fn air(
        &self,
        layout: Layout,
        plan: &Plan,
        late_ns: f64,
        random: &mut Random,
    ) -> Air<'static> {
        let noisy = Air::new(plan.sample_rate(), 1).with_noise(1.0, random);
        self.sites.iter().fold(noisy, |air, site| {
            let sender = |&(trp, gain_db): &(u8, f64)| {
                let own = plan.only_trp(trp).map(|own| air::transmitter(&own, None));
                Some((own?, layout.snr_db(gain_db)))
            };
            site.add_to(air, site.sectors.iter().filter_map(sender).collect(), late_ns)
        })
    }
}
