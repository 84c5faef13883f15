//! The tapped delay lines of TR 38.901 7.7.2 and TS 38.101-4 B.2.1, by name.

use std::fmt;
use std::str::FromStr;

use super::tdl_tables::{TABLES, TapTable};

const MAX_DELAY_SPREAD_NS: f64 = 100_000.0;

/// A power delay profile, written `TDL-C:100` (with the RMS delay spread in ns) or `TDLC300`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TdlProfile {
    table: &'static TapTable,
    delay_unit_ns: f64,
}

/// Text that names no [`TdlProfile`].
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error(
    "{0:?} is not a fading profile: use TDL-A to TDL-E with an RMS delay spread from 0 to \
     {MAX_DELAY_SPREAD_NS} ns, as in TDL-C:100, or one of TDLA30, TDLB100 and TDLC300"
)]
pub(crate) struct BadTdlProfile(String);

/// One tap, with its mean powers as shares of the profile's.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tap {
    pub(super) delay_ns: f64,
    pub(super) scattered_power: f64,
    pub(super) direct_power: f64,
}

impl TdlProfile {
    pub(super) fn taps(self) -> Vec<Tap> {
        let linear = |db: f64| 10_f64.powf(db / 10.0);
        let direct = self.table.line_of_sight_db.map_or(0.0, linear);
        let total = direct + self.table.rayleigh.iter().map(|&(_, db)| linear(db)).sum::<f64>();
        let tap = |(index, &(delay, db)): (usize, &(f64, f64))| Tap {
            delay_ns: delay * self.delay_unit_ns,
            scattered_power: linear(db) / total,
            direct_power: if index == 0 { direct / total } else { 0.0 },
        };
        self.table.rayleigh.iter().enumerate().map(tap).collect()
    }
}

impl FromStr for TdlProfile {
    type Err = BadTdlProfile;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bad = || BadTdlProfile(text.to_owned());
        let (name, spread) = text.split_once(':').map_or((text, None), |(a, b)| (a, Some(b)));
        let plain = |name: &str| name.trim().replace(['-', '_'], "").to_ascii_uppercase();
        let table = TABLES.iter().find(|table| plain(table.name) == plain(name)).ok_or_else(bad)?;
        let delay_unit_ns = match (table.scaled, spread) {
            (true, Some(spread)) => spread.trim().parse().map_err(|_| bad())?,
            (false, None) => 1.0,
            _ => return Err(bad()),
        };
        if !(0.0..=MAX_DELAY_SPREAD_NS).contains(&delay_unit_ns) {
            return Err(bad());
        }
        Ok(Self { table, delay_unit_ns })
    }
}

impl fmt::Display for TdlProfile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.table.name)?;
        if self.table.scaled { write!(f, ":{}", self.delay_unit_ns) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outside_data::outside_data;

    #[test]
    fn tables_match_the_outside_ones() {
        let Some(folder) = outside_data("tables") else { return };
        for table in &TABLES {
            let letters = table.name[3..].trim_start_matches('-').to_lowercase();
            let text = std::fs::read_to_string(folder.join(format!("tdl_{letters}.csv"))).unwrap();
            let rows = |kind: &str| -> Vec<(f64, f64)> {
                let rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
                let rows = rows.filter(|row| row[3] == kind);
                rows.map(|row| (row[1].parse().unwrap(), row[2].parse().unwrap())).collect()
            };
            assert_eq!(table.rayleigh, rows("rayleigh"), "{}", table.name);
            assert_eq!(table.line_of_sight_db, rows("los").first().map(|row| row.1));
        }
    }

    #[test]
    fn profiles_have_unit_power_and_their_delay_spread() {
        let scaled = ["A", "B", "C", "D", "E"].map(|letter| (format!("TDL-{letter}:70"), 70.0));
        let fixed = [("TDLA30", 30.0), ("TDLB100", 100.0), ("TDLC300", 300.0)];
        for (name, spread_ns) in scaled.into_iter().chain(fixed.map(|(a, b)| (a.to_owned(), b))) {
            let profile: TdlProfile = name.parse().unwrap();
            assert_eq!(profile.to_string(), name);
            let moment = |order| -> f64 {
                let term = |t: &Tap| (t.scattered_power + t.direct_power) * t.delay_ns.powi(order);
                profile.taps().iter().map(term).sum()
            };
            assert!((moment(0) - 1.0).abs() < 1e-12);
            let rms_ns = (moment(2) - moment(1).powi(2)).sqrt();
            assert!((rms_ns / spread_ns - 1.0).abs() < 0.007, "{name}: {rms_ns}");
        }
    }

    #[test]
    fn names_are_forgiving_but_complete() {
        assert_eq!("tdl-c300".parse::<TdlProfile>().unwrap().to_string(), "TDLC300");
        assert_eq!("tdld: 1e2".parse::<TdlProfile>().unwrap().to_string(), "TDL-D:100");
        for bad in ["", "TDL-C", "TDL-F:10", "TDLA30:5", "TDL-A:-1", "TDL-A:nan", "TDL-A:1e9"] {
            assert!(bad.parse::<TdlProfile>().unwrap_err().to_string().contains("TDL-C:100"));
        }
    }
}
