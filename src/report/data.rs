//! What data bursts add to lines and to the summary.

use super::json::{Object, statistics};
use super::statistics::Series;
use super::text::median;
use crate::rx::DataMeasurement;
use crate::text::counted;

pub(super) fn json(object: Object, data: &DataMeasurement) -> Object {
    (object.with_rounded("evm_percent", data.evm_percent))
        .with_rounded("cpe_deg", data.cpe_deg)
        .with_rounded("ici_db", data.ici_db)
        .with("block_bits", data.block_bits)
        .with("block_error", data.block_error)
}

pub(super) fn text(data: &DataMeasurement) -> String {
    let ici = data.ici_db.map_or("-".into(), |db| format!("{db:.1} dB"));
    let verdict =
        data.block_error.map_or("", |failed| if failed { "  BLOCK ERROR" } else { "  ok" });
    format!("  evm={:.2}%  cpe={:.1}°  ici={ici}{verdict}", data.evm_percent, data.cpe_deg)
}

/// The slots of one burst that were found.
#[derive(Default)]
pub(super) struct DataSummary {
    evm_percent: Series,
    cpe_deg: Series,
    ici_db: Series,
    decoded: u64,
    block_errors: u64,
}

impl DataSummary {
    pub(super) fn add(&mut self, data: &DataMeasurement) {
        self.evm_percent.add(data.evm_percent);
        self.cpe_deg.add(data.cpe_deg);
        self.ici_db.add(data.ici_db.unwrap_or(f64::NAN));
        self.decoded += u64::from(data.block_error.is_some());
        self.block_errors += u64::from(data.block_error == Some(true));
    }

    pub(super) fn json(&self, object: Object) -> Object {
        (object.with("evm_percent", statistics(&self.evm_percent)))
            .with("cpe_deg", statistics(&self.cpe_deg))
            .with("ici_db", statistics(&self.ici_db))
            .with("blocks", self.decoded)
            .with("block_errors", self.block_errors)
    }

    pub(super) fn text(&self) -> String {
        let blocks = match self.decoded {
            0 => "not decoded".into(),
            all => format!(
                "{} in {} ({:.1}%)",
                counted(self.block_errors, "error"),
                counted(all, "block"),
                100.0 * self.block_errors as f64 / all as f64
            ),
        };
        format!(
            "median evm={}, cpe={}, ici={}; {blocks}",
            median(&self.evm_percent, |it| format!("{it:.2}%")),
            median(&self.cpe_deg, |it| format!("{it:.1}°")),
            median(&self.ici_db, |it| format!("{it:.1} dB")),
        )
    }
}
