//! Sites, fixes and their ellipses as GeoJSON (RFC 7946), in a file that is whole after each write.

use std::f64::consts::TAU;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use glam::{DVec2, DVec3};
use serde::Serialize;

use super::fixes::rounded;
use super::json::Object;
use crate::plan::{Geodetic, Sites};
use crate::position::Fix;

const START: &str = r#"{"type":"FeatureCollection","features":["#;
const END: &str = "\n]}\n";
const ELLIPSE_CORNERS: usize = 24;

/// From the middle, and ending where it began.
pub(super) fn ellipse_outline_m(semi_axes_m: DVec2, angle_deg: f64) -> impl Iterator<Item = DVec2> {
    let on_circle =
        |index| DVec2::from_angle(TAU * (index % ELLIPSE_CORNERS) as f64 / ELLIPSE_CORNERS as f64);
    let turn = DVec2::from_angle(angle_deg.to_radians());
    (0..=ELLIPSE_CORNERS).map(move |index| turn.rotate(on_circle(index) * semi_axes_m))
}

pub(crate) struct GeoJsonFile {
    file: File,
    path: PathBuf,
    origin: Geodetic,
    /// Before [`END`].
    written_bytes: u64,
    unwritten: String,
    has_features: bool,
}

impl GeoJsonFile {
    pub(crate) fn create(path: &Path, sites: &Sites, origin: Geodetic) -> io::Result<Self> {
        let (file, path) = (File::create(path)?, path.to_owned());
        let mut new = Self {
            file,
            path,
            origin,
            written_bytes: 0,
            unwritten: START.into(),
            has_features: false,
        };
        let trps = sites
            .trps
            .iter()
            .map(|(trp, &place_m)| (Object::line("trp").with("trp", trp), place_m));
        let receivers = sites
            .receivers
            .iter()
            .map(|it| (Object::line("receiver").with("receiver", &it.name), it.position_m));
        for (properties, place_m) in trps.chain(receivers) {
            new.add_feature("Point", new.coordinates(place_m.into()), &properties);
        }
        new.flush().map(|()| new)
    }

    fn coordinates(&self, place_m: DVec3) -> [f64; 3] {
        let place = self.origin.moved(place_m.into());
        [
            rounded(place.longitude_deg, 9),
            rounded(place.latitude_deg, 9),
            rounded(place.height_m, 3),
        ]
    }

    fn add_feature(&mut self, shape: &str, coordinates: impl Serialize, properties: &Object) {
        let geometry = Object::line(shape).with("coordinates", coordinates);
        self.unwritten +=
            if std::mem::replace(&mut self.has_features, true) { ",\n" } else { "\n" };
        self.unwritten += &Object::line("Feature")
            .with("geometry", geometry)
            .with("properties", properties)
            .text();
    }

    pub(super) fn add(&mut self, fix: &Fix, properties: impl FnOnce() -> Object) {
        let middle = self.coordinates(fix.position_m);
        self.add_feature("Point", middle, &properties());
        let ellipse = fix.ellipse();
        let axes_m = DVec2::new(ellipse.semi_major_m, ellipse.semi_minor_m);
        let corner = |offset_m: DVec2| {
            let mut corner = self.coordinates(fix.position_m + offset_m.extend(0.0));
            // Across the antimeridian it stays in one piece, beside its middle.
            corner[0] -= 360.0 * ((corner[0] - middle[0]) / 360.0).round();
            corner
        };
        self.add_feature(
            "Polygon",
            [Vec::from_iter(ellipse_outline_m(axes_m, ellipse.angle_deg).map(corner))],
            &Object::line("ellipse_95"),
        );
    }

    /// If the disk is full, the file ends with the last feature that fitted.
    pub(super) fn flush(&mut self) -> io::Result<()> {
        let text = std::mem::take(&mut self.unwritten);
        if text.is_empty() {
            return Ok(());
        }
        if let Err(error) =
            self.file.write_all_at([&text, END].concat().as_bytes(), self.written_bytes)
        {
            let _ = self.file.write_all_at(END.as_bytes(), self.written_bytes);
            let _ = self.file.set_len(self.written_bytes + END.len() as u64);
            return Err(io::Error::other(format!("{}: {error}", self.path.display())));
        }
        self.written_bytes += text.len() as u64;
        Ok(())
    }
}
