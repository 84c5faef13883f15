//! From the name that a user gives to the metadata and the bytes of a recording.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::Overrides;
use super::error::{Fault, InFile, RecordingError};
use super::metadata::Metadata;

pub(super) const META: &str = "sigmf-meta";
pub(super) const DATA: &str = "sigmf-data";
pub(super) const ARCHIVE: &str = "sigmf";
const MAX_ARCHIVE_MEMBERS: usize = 10_000;

/// Where the bytes of the samples come from.
pub(super) enum Source {
    /// A regular file, positioned at the first of its `bytes`.
    File { file: File, bytes: u64 },
    /// A pipe or a device, which has no length and cannot seek.
    Stream(Box<dyn Read + Send>),
}

pub(super) struct Located {
    /// The metadata and the name of its file. Raw samples have none.
    pub(super) metadata: Option<(Metadata, PathBuf)>,
    pub(super) source: Source,
    pub(super) data_path: PathBuf,
}

pub(super) fn locate(path: &Path, overrides: &Overrides) -> Result<Located, RecordingError> {
    if path == Path::new("-") {
        let source = Source::Stream(Box::new(io::stdin()));
        return Ok(Located { metadata: None, source, data_path: "standard input".into() });
    }
    let is_file = path.exists() && !path.is_dir();
    let name = path.to_string_lossy();
    if is_file && ["gz", "xz", "zip"].iter().any(|end| name.ends_with(&format!(".sigmf.{end}"))) {
        return Err(Fault::Compressed.at(path));
    }
    let described = overrides.rate.is_some() && overrides.datatype.is_some();
    match path.extension().and_then(OsStr::to_str) {
        Some(META) if is_file => pair(path),
        Some(DATA) if path.with_extension(META).exists() => pair(&path.with_extension(META)),
        Some(ARCHIVE) if is_file => archive(path),
        _ if is_file && described => raw(path),
        _ if path.with_added_extension(META).exists() => pair(&path.with_added_extension(META)),
        _ if is_file => named_by_neighbour(path).map_or_else(|| raw(path), Ok),
        _ if path.with_added_extension(ARCHIVE).is_file() => {
            archive(&path.with_added_extension(ARCHIVE))
        }
        _ if path.with_added_extension(DATA).exists() => raw(&path.with_added_extension(DATA)),
        _ if path.is_dir() => Err(Fault::Folder.at(path)),
        _ => Err(Fault::NotFound.at(path)),
    }
}

/// The recording whose `core:dataset` is `path`, if its metadata has the same stem.
fn named_by_neighbour(path: &Path) -> Option<Located> {
    pair(&path.with_extension(META)).ok().filter(|located| located.data_path == path)
}

fn raw(path: &Path) -> Result<Located, RecordingError> {
    Ok(Located { metadata: None, source: open(path).in_file(path)?, data_path: path.to_owned() })
}

fn open(path: &Path) -> Result<Source, Fault> {
    let file = File::open(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Fault::NoData,
        _ => error.into(),
    })?;
    let about = file.metadata()?;
    Ok(if about.is_file() {
        Source::File { file, bytes: about.len() }
    } else {
        Source::Stream(Box::new(file))
    })
}

fn pair(meta_path: &Path) -> Result<Located, RecordingError> {
    let metadata = Metadata::read(File::open(meta_path).in_file(meta_path)?).in_file(meta_path)?;
    let data_path = data_beside(meta_path, &metadata).in_file(meta_path)?;
    let source = open(&data_path).in_file(&data_path)?;
    Ok(Located { metadata: Some((metadata, meta_path.to_owned())), source, data_path })
}

fn data_beside(meta_path: &Path, metadata: &Metadata) -> Result<PathBuf, Fault> {
    let named = metadata.dataset()?.map(|name| meta_path.with_file_name(name));
    Ok(named.unwrap_or_else(|| meta_path.with_extension(DATA)))
}

/// Reads the archive in place: a tar file stores each member in one piece.
fn archive(path: &Path) -> Result<Located, RecordingError> {
    let mut file = File::open(path).in_file(path)?;
    let archive_bytes = file.metadata().in_file(path)?.len();
    let members =
        members(&file).map_err(|error| Fault::Archive(error.to_string())).in_file(path)?;
    if let Some((name, place)) = members.iter().find(|(_, place)| place.end > archive_bytes) {
        let witness = format!("its member {}", name.display());
        let (present, needed) = (archive_bytes, place.end);
        return Err(Fault::Short { present, needed, unit: "bytes", witness }.at(path));
    }
    // The tar of macOS adds a `._` twin of each file for its attributes.
    let is_metadata = |name: &Path| {
        name.extension().is_some_and(|extension| extension == META)
            && !name.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
    };
    let found: Vec<_> = members.iter().filter(|(name, _)| is_metadata(name)).collect();
    let [(meta_name, meta_place)] = found[..] else {
        return Err(Fault::RecordingCount(found.len()).at(path));
    };
    let shown = |name: &Path| PathBuf::from(format!("{}: {}", path.display(), name.display()));
    let meta_path = shown(meta_name);
    file.seek(SeekFrom::Start(meta_place.start)).in_file(path)?;
    let metadata =
        Metadata::read((&file).take(meta_place.end - meta_place.start)).in_file(&meta_path)?;

    let data_name = data_beside(meta_name, &metadata).in_file(&meta_path)?;
    let data_path = shown(&data_name);
    let data = members.iter().find(|(name, _)| *name == data_name);
    let (_, place) = data.ok_or(Fault::NoData).in_file(&data_path)?;
    file.seek(SeekFrom::Start(place.start)).in_file(path)?;
    let source = Source::File { file, bytes: place.end - place.start };
    Ok(Located { metadata: Some((metadata, meta_path)), source, data_path })
}

/// The name and the bytes of each regular file in a tar archive.
fn members(file: &File) -> io::Result<Vec<(PathBuf, Range<u64>)>> {
    let mut members = Vec::new();
    for (index, entry) in tar::Archive::new(file).entries_with_seek()?.enumerate() {
        if index == MAX_ARCHIVE_MEMBERS {
            return Err(io::Error::other(format!("it has over {MAX_ARCHIVE_MEMBERS} members")));
        }
        let entry = entry?;
        if entry.header().entry_type().is_file() {
            let start = entry.raw_file_position();
            members.push((entry.path()?.into_owned(), start..start.saturating_add(entry.size())));
        }
    }
    Ok(members)
}
