//! `--web`.

use std::io::{Write, stderr};
use std::path::Path;

use super::address;
use super::outcome::Failure;
use crate::web::Site;

const USUAL_PORT: u16 = 5680;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct WebFlag {
    /// Serve a live page, and /metrics, at this address or port [default: 127.0.0.1:5680]. Without --frames, stay until Ctrl-C
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "127.0.0.1")]
    web: Option<String>,
}

impl WebFlag {
    /// Call it before a radio is opened or a file is made.
    pub(super) fn bind(&self) -> Result<Option<Site>, Failure> {
        let Some(text) = &self.web else { return Ok(None) };
        let refuse = |problem: String| Failure::about(format!("--web {text}"), problem);
        if Path::new(text).is_file() {
            return Err(refuse("this is a file, and no address: put --web after the files".into()));
        }
        let addresses = address::resolve(text, USUAL_PORT).map_err(refuse)?;
        let listener = address::listen(&addresses).map_err(refuse)?;
        if address::is_beyond_this_computer(&addresses) {
            tracing::warn!("whoever can reach {text} can read the page, which has no password");
        }
        let name = text.trim().split(':').next().unwrap_or_default();
        Site::new(listener, name).map(Some).map_err(|error| refuse(error.to_string()))
    }
}

/// Standard output has the results, and a closed standard error is no reason to stop.
pub(super) fn tell(text: &str) {
    let _ = writeln!(stderr(), "{text}");
}
