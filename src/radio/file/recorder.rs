//! Keeps a stream as a SigMF recording, with its silences written out.

use std::path::{Path, PathBuf};

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::FileRadioSettings;
use crate::dsp::MAX_ANTENNAS;
use crate::iq::{Format, RecordingError, Writer};
use crate::radio::RadioError;
use crate::radio::device::Result;
use crate::radio::error::refuse;

/// A longer silence comes from a wrong timestamp, and would fill the disk.
const MAX_SILENCE_SECONDS: f64 = 120.0;

#[derive(Default)]
pub(super) struct Recorder {
    created: bool,
    antennas: usize,
    writer: Option<Writer>,
    max_silence_samples: i64,
    /// The sample that the file takes next, once its start is known.
    next_sample: Option<i64>,
}

impl Recorder {
    /// Creates the files, unless an earlier activation did.
    pub(super) fn create(
        &mut self,
        path: &Path,
        format: Format,
        about: &str,
        settings: &FileRadioSettings,
    ) -> Result<()> {
        if !self.created {
            let writer = self
                .writer
                .insert(Writer::create(path, format, about, settings.force).map_err(bad_file)?);
            let time_scale = Some(settings.channel.time_scale).filter(|&factor| factor > 1);
            writer.edit_facts(|facts| facts.time_scale = time_scale).map_err(bad_file)?;
            self.max_silence_samples = (MAX_SILENCE_SECONDS * format.rate.hz()) as i64;
            (self.created, self.antennas) = (true, format.antennas);
        } else if self.antennas != format.antennas {
            refuse!("{} has {} channel(s): stream as many", path.display(), self.antennas);
        }
        Ok(())
    }

    /// Appends what lies at or after `origin`, which counts only in the first call.
    pub(super) fn record(
        &mut self,
        origin: i64,
        first_sample: i64,
        antennas: &[&[Complex32]],
    ) -> Result<()> {
        let Some(writer) = &mut self.writer else { return Ok(()) };
        let next = *self.next_sample.get_or_insert(origin);
        let silence = first_sample - next;
        if silence > self.max_silence_samples {
            refuse!(
                "{}: the next samples lie more than {MAX_SILENCE_SECONDS} s after the last, and the \
                 silence would fill the disk: check their timestamp",
                writer.path().display()
            );
        }
        if silence > 0 {
            writer.write_silence(silence as u64).map_err(cannot_write)?;
        }
        let len = antennas[0].len();
        let skip = (-silence).clamp(0, len as i64) as usize;
        let kept: ArrayVec<_, MAX_ANTENNAS> = antennas.iter().map(|it| &it[skip..]).collect();
        writer.write(&kept).map_err(cannot_write)?;
        self.next_sample = Some(next.max(first_sample + len as i64));
        Ok(())
    }

    /// Completes the files, after silence up to `end_sample` if that is near.
    pub(super) fn finish(&mut self, end_sample: Option<i64>) -> Result<()> {
        let Some(mut writer) = self.writer.take() else { return Ok(()) };
        let silence = end_sample.zip(self.next_sample).map_or(0, |(end, next)| end - next);
        if (1..=self.max_silence_samples).contains(&silence) {
            writer.write_silence(silence as u64).map_err(cannot_write)?;
        }
        writer.finish().map_err(cannot_write)
    }
}

/// Refuses outputs that would replace a file unasked, each other, or the recording being replayed.
pub(super) fn check_outputs(settings: &FileRadioSettings, replayed: Option<&Path>) -> Result<()> {
    let mut taken = Vec::from_iter(replayed.map(resolved));
    for path in settings.tx_file.iter().chain(&settings.rx_file) {
        let [data_path, _] = Writer::check(path, settings.force).map_err(|error| {
            // Another program that loads the driver has no such flag.
            RadioError::Usage(
                error.to_string().replace("--force", "--force (the device argument force=true)"),
            )
        })?;
        if taken.contains(&resolved(&data_path)) {
            refuse!(
                "{}: replay, tx_file and rx_file must name different recordings",
                path.display()
            );
        }
        taken.push(resolved(&data_path));
    }
    Ok(())
}

/// `path` without links or dots, whether or not the file exists yet.
fn resolved(path: &Path) -> PathBuf {
    let in_resolved_folder = || {
        let folder = Path::new(".").join(path.parent()?).canonicalize().ok()?;
        Some(folder.join(path.file_name()?))
    };
    path.canonicalize().ok().or_else(in_resolved_folder).unwrap_or_else(|| path.to_owned())
}

pub(super) fn bad_file(error: RecordingError) -> RadioError {
    RadioError::Usage(error.to_string())
}

fn cannot_write(error: RecordingError) -> RadioError {
    RadioError::Failed(error.to_string())
}
