//! What any file that a flag names for output must be.

use std::path::Path;

use super::outcome::{Failure, Outcome, Status, print};

/// Refuses a `path` that could not be written, or that is one of the files in `used`. `example` is
/// a name that would do.
pub(super) fn check(
    (flag, example): (&str, &str),
    path: &Path,
    force: bool,
    used: &[&Path],
) -> Result<(), Failure> {
    let is_used = |other: &&Path| same_file::is_same_file(path, other).unwrap_or(false);
    let is_sigmf = path.extension().is_some_and(|it| it.to_string_lossy().starts_with("sigmf"));
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let problem = if path == Path::new("-") {
        "standard output has the results: give a file name".into()
    } else if used.iter().any(is_used) || is_sigmf {
        format!(
            "this is the name of a plan or a recording, or of another input: give another, such as {example}"
        )
    } else if path.is_dir() {
        format!("this is a folder: give a file name, such as {example}")
    } else if folder.is_some_and(|folder| !folder.is_dir()) {
        "its folder does not exist: make it first".into()
    } else if path.is_file() && !force {
        "it exists already: give --force to replace it".into()
    } else {
        return Ok(());
    };
    Err(Failure::about(format!("{flag} {}", path.display()), problem))
}

pub(super) fn unwritable(flag: &str, path: &Path, error: &std::io::Error) -> Failure {
    Failure::about(format!("{flag} {}", path.display()), format!("cannot write it: {error}"))
}

/// Where a command's one product goes: a file that has been checked, or standard output.
pub(super) struct Output<'a>(Option<(&'static str, &'a Path)>);

impl<'a> Output<'a> {
    /// As [`check`], but no path or `-` is standard output.
    pub(super) fn new(
        (flag, example): (&'static str, &str),
        path: Option<&'a Path>,
        force: bool,
        used: &[&Path],
    ) -> Result<Self, Failure> {
        let path = path.filter(|&path| path != Path::new("-"));
        path.map_or(Ok(()), |path| check((flag, example), path, force, used))?;
        Ok(Self(path.map(|path| (flag, path))))
    }

    pub(super) fn is_file(&self) -> bool {
        self.0.is_some()
    }

    pub(super) fn write(&self, contents: impl AsRef<[u8]>) -> Outcome {
        let Some((flag, path)) = self.0 else { return print(contents) };
        std::fs::write(path, contents)
            .map(|()| Status::Done)
            .map_err(|error| unwritable(flag, path, &error))
    }
}
