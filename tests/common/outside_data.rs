//! Finds the vectors, tables and captures that are not part of this repository.

use std::io::Write;
use std::path::PathBuf;

/// `relative` inside the folder that `NRPING_TEST_DATA` names. Without that variable the test is
/// skipped, and says so, except in CI.
pub fn outside_data(relative: &str) -> Option<PathBuf> {
    let Some(root) = std::env::var_os("NRPING_TEST_DATA") else {
        assert!(std::env::var_os("CI").is_none(), "CI must set NRPING_TEST_DATA");
        let test = std::thread::current();
        // Written directly, as the test harness hides `eprintln!` of a test that passes.
        let name = test.name().unwrap_or("a test");
        let line = format!("skipped {name}: NRPING_TEST_DATA is not set\n");
        std::io::stderr().write_all(line.as_bytes()).unwrap();
        return None;
    };
    let path = PathBuf::from(root).join(relative);
    assert!(path.exists(), "NRPING_TEST_DATA lacks {}", path.display());
    Some(path)
}
