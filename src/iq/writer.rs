//! Writes a SigMF pair that can be read however the program ends.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use num_complex::Complex32;
use serde_json::{Value, json};

use super::Format;
use super::error::{Fault, InFile, RecordingError};
use super::locate::{ARCHIVE, DATA, META};

/// Samples of one channel converted at a time.
const BUFFER_SAMPLES: usize = 16_384;

/// A recording being written. Samples go straight to the file, so nothing waits for a flush.
pub(crate) struct Writer {
    format: Format,
    description: String,
    data: Box<dyn Write + Send>,
    data_path: PathBuf,
    /// Raw samples on standard output have no metadata.
    meta_path: Option<PathBuf>,
    samples: u64,
    bytes: Vec<u8>,
    interleaved: Vec<Complex32>,
}

impl Writer {
    /// The data and metadata files that `path` stands for, if they may be written. A command with
    /// several outputs checks them all before it creates any.
    pub(crate) fn check(path: &Path, force: bool) -> Result<[PathBuf; 2], RecordingError> {
        let names_a_folder = path.file_name().is_none() || path.to_string_lossy().ends_with('/');
        let paths = match path.extension().and_then(OsStr::to_str) {
            _ if names_a_folder => return Err(Fault::BadOutputName.at(path)),
            Some(ARCHIVE) => return Err(Fault::BadOutputName.at(path)),
            Some(DATA | META) => [DATA, META].map(|extension| path.with_extension(extension)),
            _ => [DATA, META].map(|extension| path.with_added_extension(extension)),
        };
        for path in &paths {
            if path.is_dir() {
                return Err(Fault::Io(io::ErrorKind::IsADirectory.into()).at(path));
            }
            if !force && path.symlink_metadata().is_ok() {
                return Err(Fault::Exists.at(path));
            }
        }
        Ok(paths)
    }

    /// Creates the pair that `path` names by either file or its stem. Only `force` replaces a file.
    pub(crate) fn create(
        path: &Path,
        format: Format,
        description: &str,
        force: bool,
    ) -> Result<Self, RecordingError> {
        let [data_path, meta_path] = Self::check(path, force)?;
        // Both must open before either is emptied.
        let open = |path: &Path| {
            let mut options = File::options();
            options.write(true).create(true).truncate(false).create_new(!force);
            options.open(path).in_file(path)
        };
        let (data, _) = (open(&data_path)?, open(&meta_path)?);
        if data.metadata().is_ok_and(|about| about.is_file()) {
            data.set_len(0).in_file(&data_path)?;
        }
        let mut writer = Self::new(Box::new(data), data_path, format);
        (writer.meta_path, writer.description) = (Some(meta_path), description.to_owned());
        writer.write_metadata()?;
        Ok(writer)
    }

    /// Raw samples on standard output.
    pub(crate) fn to_standard_output(format: Format) -> Self {
        Self::new(Box::new(io::stdout()), "standard output".into(), format)
    }

    fn new(data: Box<dyn Write + Send>, data_path: PathBuf, format: Format) -> Self {
        let values = BUFFER_SAMPLES * format.antennas;
        Self {
            format,
            description: String::new(),
            data,
            data_path,
            meta_path: None,
            samples: 0,
            bytes: vec![0; values * format.datatype.sample_bytes()],
            interleaved: vec![Complex32::ZERO; values],
        }
    }

    /// The file that holds the samples.
    pub(crate) fn path(&self) -> &Path {
        &self.data_path
    }

    /// Appends one slice for each antenna, all equally long.
    pub(crate) fn write(&mut self, antennas: &[&[Complex32]]) -> Result<(), RecordingError> {
        let channels = self.format.antennas;
        assert_eq!(antennas.len(), channels);
        for start in (0..antennas[0].len()).step_by(BUFFER_SAMPLES) {
            let part = start..antennas[0].len().min(start + BUFFER_SAMPLES);
            let values = if let [only] = antennas {
                &only[part.clone()]
            } else {
                for (channel, antenna) in antennas.iter().enumerate() {
                    let instants = self.interleaved.chunks_exact_mut(channels);
                    instants.zip(&antenna[part.clone()]).for_each(|(all, one)| all[channel] = *one);
                }
                &self.interleaved[..part.len() * channels]
            };
            let used_bytes = values.len() * self.format.datatype.sample_bytes();
            self.format.datatype.encode(values, &mut self.bytes[..used_bytes]);
            self.write_encoded(part.len())?;
        }
        Ok(())
    }

    /// Appends `samples` zeros to each antenna.
    pub(crate) fn write_silence(&mut self, samples: u64) -> Result<(), RecordingError> {
        self.interleaved.fill(Complex32::ZERO);
        self.format.datatype.encode(&self.interleaved, &mut self.bytes);
        for start in (0..samples).step_by(BUFFER_SAMPLES) {
            self.write_encoded((samples - start).min(BUFFER_SAMPLES as u64) as usize)?;
        }
        Ok(())
    }

    fn write_encoded(&mut self, samples: usize) -> Result<(), RecordingError> {
        let bytes = samples * self.format.antennas * self.format.datatype.sample_bytes();
        self.data.write_all(&self.bytes[..bytes]).in_file(&self.data_path)?;
        self.samples += samples as u64;
        Ok(())
    }

    /// Adds the length to the metadata, so that a reader notices a copy that was cut off.
    pub(crate) fn finish(mut self) -> Result<(), RecordingError> {
        self.data.flush().in_file(&self.data_path)?;
        self.write_metadata()
    }

    fn write_metadata(&self) -> Result<(), RecordingError> {
        let Some(path) = &self.meta_path else { return Ok(()) };
        let mut capture = json!({ "core:sample_start": 0 });
        if let Some(center_hz) = self.format.center_hz {
            capture["core:frequency"] = center_hz.into();
        }
        let whole = json!({
            "core:sample_start": 0,
            "core:sample_count": self.samples,
            "core:label": "whole recording",
        });
        let metadata = json!({
            "global": {
                "core:version": "1.2.0",
                "core:datatype": self.format.datatype.to_string(),
                "core:sample_rate": self.format.rate.hz(),
                "core:num_channels": self.format.antennas,
                "core:description": self.description,
                "core:recorder": concat!("nrping ", env!("CARGO_PKG_VERSION")),
            },
            "captures": [capture],
            "annotations": Value::from_iter((self.samples > 0).then_some(whole)),
        });
        fs::write(path, format!("{metadata:#}\n")).in_file(path)
    }
}
