//! `nrping examples`.

use std::fs;
use std::path::{Path, PathBuf};

use include_dir::{Dir, File, include_dir};

use super::outcome::{Failure, Outcome, Status, print};
use super::{Common, output_file};

static FOLDERS: [(&str, Dir); 2] = [
    ("examples", include_dir!("$CARGO_MANIFEST_DIR/examples")),
    ("hw-profiles", include_dir!("$CARGO_MANIFEST_DIR/hw-profiles")),
];

/// List, print or write out the example plans and the hardware profiles that are built in
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nrping examples
  nrping examples twelve-trps
  nrping examples --to .")]
pub(super) struct Examples {
    /// Print this one, such as cable, lte/standard or b210
    name: Option<PathBuf>,
    /// Write them all into DIR/examples and DIR/hw-profiles
    #[arg(long, value_name = "DIR", conflicts_with = "name")]
    to: Option<PathBuf>,
}

fn files(folder: &'static Dir) -> Vec<&'static File<'static>> {
    folder.files().chain(folder.dirs().flat_map(files)).collect()
}

/// Each with its path.
fn all() -> Vec<(PathBuf, &'static [u8])> {
    let of_folder = |(name, folder): &'static (&str, Dir)| {
        files(folder)
            .into_iter()
            .map(move |file| (Path::new(name).join(file.path()), file.contents()))
    };
    FOLDERS.iter().flat_map(of_folder).collect()
}

impl Examples {
    pub(super) fn run(self, common: &Common) -> Outcome {
        match (&self.name, &self.to) {
            (Some(name), _) => {
                let found = all().into_iter().find(|(path, _)| {
                    path.ends_with(name) || path.with_extension("").ends_with(name)
                });
                print(
                    found
                        .ok_or_else(|| {
                            Failure::about(
                                name.display(),
                                "there is no such example: nrping examples lists them",
                            )
                        })?
                        .1,
                )
            }
            (_, Some(folder)) => write_all(folder, common.force),
            _ => print(String::from_iter(all().iter().map(|(path, _)| match common.json {
                true => format!("{}\n", serde_json::json!({ "type": "example", "path": path })),
                false => format!("{}\n", path.display()),
            }))),
        }
    }
}

/// Writes none if one would replace a file that was changed.
fn write_all(folder: &Path, force: bool) -> Outcome {
    let placed = all().into_iter().map(|(path, contents)| (folder.join(path), contents));
    let new = Vec::from_iter(
        placed.filter(|(path, contents)| !fs::read(path).is_ok_and(|old| old == *contents)),
    );
    if let Some((path, _)) = new.iter().find(|(path, _)| path.exists() && !force) {
        return Err(Failure::about(
            path.display(),
            "it exists and differs: give another folder, or --force to replace it",
        ));
    }
    for (path, contents) in new {
        let written = fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| fs::write(&path, contents));
        written.map_err(|error| output_file::unwritable("--to", &path, &error))?;
    }
    Ok(Status::Done)
}
