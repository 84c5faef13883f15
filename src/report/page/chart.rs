//! One chart as SVG, with type large enough for a phone.

use std::io;
use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::colors::colormaps::ViridisRGB;

use crate::report::fixes::rounded;

pub(super) const PIXELS: (u32, u32) = (720, 420);
/// Left, top, right and bottom.
const MARGINS: [u32; 4] = [132, 36, 30, 64];
pub(super) const FONT: (&str, u32) = ("sans-serif", 28);
/// After Okabe and Ito. They show on light and on dark.
pub(super) const BLUE: RGBColor = RGBColor(0x2a, 0x8c, 0xd4);
pub(super) const ORANGE: RGBColor = RGBColor(0xe6, 0x8a, 0x00);
pub(super) const COLOURS: [RGBColor; 7] = [
    BLUE,
    ORANGE,
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xd5, 0x3e, 0x2a),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0x99, 0x99, 0x33),
    RGBColor(0x8c, 0x6b, 0xdc),
];

pub(super) type Plot<'a, 'b> =
    ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

#[derive(Clone)]
pub(super) struct Axis {
    label: String,
    pub(super) range: Range<f64>,
}

impl Axis {
    pub(super) fn new(label: impl Into<String>, range: Range<f64>) -> Self {
        // Ticks cannot be found in a range that its numbers hardly resolve.
        let least = (1e-9 * range.start.abs()).max(1e-6);
        let range = if range.end - range.start >= least {
            range
        } else {
            range.start - 500.0 * least..range.start + 500.0 * least
        };
        Self { label: label.into(), range }
    }

    /// With room around `values`.
    pub(super) fn around(label: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let Range { start, end } = extent(values);
        Self::new(label, start - 0.06 * (end - start)..end + 0.06 * (end - start))
    }

    /// The label and the ticks. Long ones count from a round number, which the label then names.
    fn texts(&self) -> (String, impl Fn(&f64) -> String + use<>) {
        let (Range { start, end }, label) = (self.range.clone(), &self.label);
        let place = (end - start).log10().floor() as i32;
        let base = if start.abs() > 1e4 * (end - start).min(100.0) && start * end > 0.0 {
            rounded(start, -place - 1)
        } else {
            0.0
        };
        let shown = move |value: f64| rounded(value, (2 - place).max(0)).to_string();
        (
            if base == 0.0 { label.clone() } else { format!("{label}, from {}", shown(base)) },
            move |value: &f64| shown(value - base),
        )
    }
}

/// From the least to the greatest.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Range<f64> {
    let ranges = values.into_iter().filter(|value| value.is_finite()).map(|value| value..value);
    ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0.0..1.0)
}

/// The plotting area's width over its height.
pub(super) fn aspect() -> f64 {
    let [left, top, right, bottom] = MARGINS;
    f64::from(PIXELS.0 - left - right) / f64::from(PIXELS.1 - top - bottom)
}

/// Levels as colours, row by row from the top.
pub(super) struct Picture {
    pub(super) width: usize,
    pub(super) levels_db: Vec<f32>,
}

impl Picture {
    /// From the noise to the strongest.
    pub(super) fn scale_db(&self) -> Range<f32> {
        let mut some = Vec::from_iter(self.levels_db.iter().copied().step_by(7));
        let low = some.len() / 10;
        let top = self.levels_db.iter().copied().fold(f32::MIN, f32::max);
        let noise = some.select_nth_unstable_by(low, f32::total_cmp).1.max(top - 80.0);
        noise..top.max(noise + 20.0)
    }

    fn png(&self) -> Result<Vec<u8>, png::EncodingError> {
        const SHADES: u8 = 63;
        let Range { start, end } = self.scale_db();
        let shades = self
            .levels_db
            .iter()
            .map(|db| ((db - start) / (end - start) * f32::from(SHADES)) as u8);
        let palette = (0..=SHADES)
            .map(|shade| ViridisRGB::get_color(f32::from(shade) / f32::from(SHADES)).rgb());
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(
            &mut bytes,
            self.width as u32,
            (self.levels_db.len() / self.width) as u32,
        );
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(Vec::from_iter(palette.flat_map(<[u8; 3]>::from)));
        encoder.set_compression(png::Compression::Fastest);
        encoder.write_header()?.write_image_data(&Vec::from_iter(shades))?;
        Ok(bytes)
    }
}

#[derive(Default)]
pub(super) struct Extras<'a> {
    pub(super) legend: &'a [(String, RGBColor)],
    pub(super) backdrop: Option<&'a Picture>,
}

pub(super) fn svg(
    [x, y]: [&Axis; 2],
    extras: Extras,
    paint: impl FnOnce(&mut Plot) -> Drawn,
) -> String {
    let [left, top, right, bottom] = MARGINS;
    let mut image = String::new();
    let draw = || -> Drawn {
        let area = SVGBackend::with_string(&mut image, PIXELS).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder
            .margin_top(top)
            .margin_right(right)
            .x_label_area_size(bottom)
            .margin_left(8)
            .y_label_area_size(left - 8);
        let mut plot = builder.build_cartesian_2d(x.range.clone(), y.range.clone())?;
        let ((x_label, x_tick), (y_label, y_tick)) = (x.texts(), y.texts());
        (plot
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(FONT))
        .x_labels(6)
        .y_labels(6)
        .x_label_formatter(&x_tick)
        .y_label_formatter(&y_tick)
        .x_desc(x_label)
        .y_desc(y_label)
        .draw()?;
        paint(&mut plot)?;
        let mut at = left as i32;
        for (name, colour) in extras.legend {
            area.draw(&Rectangle::new([(at, 8), (at + 16, 24)], colour.filled()))?;
            area.draw(&Text::new(name.as_str(), (at + 22, 8), FONT))?;
            at += 40 + 12 * name.chars().count() as i32;
        }
        area.present()
    };
    draw().expect("a string takes all that is written to it");
    if let Some(Ok(png)) = extras.backdrop.map(Picture::png) {
        let (width, height, data) =
            (PIXELS.0 - left - right, PIXELS.1 - top - bottom, BASE64_STANDARD.encode(png));
        let element = format!(
            r#"<image x="{left}" y="{top}" width="{width}" height="{height}" preserveAspectRatio="none" href="data:image/png;base64,{data}"/>"#
        );
        image.insert_str(image.find('>').map_or(0, |end| end + 1), &element);
    }
    image
}
