//! Reads outside vectors and tables for tests.

use std::f32::consts::FRAC_1_SQRT_2;
use std::fmt::Debug;
use std::fs;

use num_complex::Complex32;
use serde_json::Value;

use crate::outside_data::outside_data;

/// The names and contents of the JSON files in `folder`, truth files apart, that have `key`.
pub(crate) fn json_files(folder: &str, key: &str) -> Option<Vec<(String, Value)>> {
    let mut files = read_json(folder, |name| name.ends_with(".json") && !name.contains(".truth"))?;
    files.retain(|(_, json)| json.get(key).is_some());
    assert!(!files.is_empty(), "no vector in {folder}");
    Some(files)
}

/// The truth and the samples of each `cf32_le` recording in `folder` whose name starts as given.
pub(crate) fn recordings(
    folder: &str,
    start: &str,
) -> Option<Vec<(String, Value, Vec<Complex32>)>> {
    let truths =
        read_json(folder, |name| name.starts_with(start) && name.ends_with(".truth.json"))?;
    let folder = outside_data(folder)?;
    let with_samples = |(name, truth): (String, Value)| {
        let bytes = fs::read(folder.join(name.replace("truth.json", "sigmf-data"))).unwrap();
        let parts: Vec<_> = bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
        (name, truth, bytemuck::cast_slice(&parts).to_vec())
    };
    Some(truths.into_iter().map(with_samples).collect())
}

fn read_json(folder: &str, wanted: impl Fn(&str) -> bool) -> Option<Vec<(String, Value)>> {
    let files: Vec<_> = fs::read_dir(outside_data(folder)?)
        .unwrap()
        .map(|entry| entry.unwrap())
        .map(|entry| (entry.file_name().into_string().unwrap(), entry.path()))
        .filter(|(name, _)| wanted(name))
        .map(|(name, path)| (name, serde_json::from_slice(&fs::read(path).unwrap()).unwrap()))
        .collect();
    assert!(!files.is_empty(), "nothing to test in {folder}");
    Some(files)
}

/// The cells of the CSV table `name`, without its header.
pub(crate) fn table(name: &str) -> Option<Vec<Vec<String>>> {
    let text = fs::read_to_string(outside_data(&format!("tables/{name}.csv"))?).unwrap();
    Some(text.lines().skip(1).map(|line| line.split(',').map(String::from).collect()).collect())
}

/// One column of a table, without its empty cells.
pub(crate) fn column(name: &str, column: usize) -> Option<Vec<u16>> {
    Some(table(name)?.iter().filter_map(|row| row[column].parse().ok()).collect())
}

pub(crate) fn number<T: TryFrom<i64, Error: Debug>>(value: &Value) -> T {
    T::try_from(value.as_f64().unwrap() as i64).unwrap()
}

/// Resource elements written as one character each.
pub(crate) fn elements(text: &Value) -> Vec<Complex32> {
    let element = |character| match character {
        '0' => Complex32::new(1.0, 1.0) * FRAC_1_SQRT_2,
        '1' => Complex32::new(1.0, -1.0) * FRAC_1_SQRT_2,
        '2' => Complex32::new(-1.0, 1.0) * FRAC_1_SQRT_2,
        '3' => Complex32::new(-1.0, -1.0) * FRAC_1_SQRT_2,
        '+' => Complex32::ONE,
        '-' => -Complex32::ONE,
        _ => Complex32::ZERO,
    };
    text.as_str().unwrap().chars().map(element).collect()
}
