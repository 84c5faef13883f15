//! Measurements for a spreadsheet: the JSON lines as rows, under columns that are fixed in advance.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::value::RawValue;

use crate::text::printable;

const SIGNAL_COLUMNS: &str = "type,input,utc,time_s,time_subsecond_ns,sample,sfn,slot,pci,ssb_index,\
    trp,set,resource,entry,preamble,delay_ns,sigma_ns,frame_offset_ns,within_tdd_limit,snr_db,\
    rsrp_dbfs,cfo_hz,frequency_error_ppb,scs_khz,offset_hz,frequency_hz,gscn,calibrated,\
    reference_locked,ambiguous,true_delay_ns,error_ns,samples,cause,candidate,q,time_scale,\
    played_delay_ns,played_cfo_hz,burst_slot,evm_percent,cpe_deg,ici_db,block_error,duplex,prbs,first_path_ns";
const RANGE_COLUMNS: &str = "type,input,trp,rover_trp,sfn,slot,distance_m,sigma_m,rtt_ns,\
    anchor_rx_tx_ns,rover_rx_tx_ns,clock_ppm,downlink_snr_db,uplink_snr_db,calibrated,sample,samples,\
    cause";

type Fields<'a> = HashMap<&'a str, &'a RawValue>;

pub(crate) struct CsvFile {
    file: File,
    path: PathBuf,
    columns: &'static str,
    /// The name of the recording or the radio.
    input: String,
    rows: csv::Writer<Vec<u8>>,
    written_bytes: u64,
}

impl CsvFile {
    pub(crate) fn create(path: &Path, command: &str, input: &str) -> io::Result<Self> {
        let file = File::create(path)?;
        let columns = if command == "range" { RANGE_COLUMNS } else { SIGNAL_COLUMNS };
        let (path, input, rows) =
            (path.to_owned(), as_text(input), csv::Writer::from_writer(Vec::new()));
        let mut csv = Self { file, path, columns, input, rows, written_bytes: 0 };
        csv.rows.write_record(columns.split(','))?;
        csv.flush()?;
        Ok(csv)
    }

    /// Adds the row of a JSON line.
    pub(super) fn add(&mut self, line: &str) {
        let fields: Fields = serde_json::from_str(line).expect("the report wrote this line");
        let cells = self.columns.split(',').map(|column| cell(column, &fields, &self.input));
        let row = cells.map(|cell| cell.unwrap_or_default().into_owned());
        self.rows.write_record(row).expect("rows are equally long, and go to memory");
    }

    /// Writes the rows so far. If the disk is full, the file still ends with a whole row.
    pub(super) fn flush(&mut self) -> io::Result<()> {
        let rows = std::mem::replace(&mut self.rows, csv::Writer::from_writer(Vec::new()));
        let bytes = rows.into_inner().map_err(|error| error.into_error())?;
        if let Err(error) = self.file.write_all(&bytes) {
            let _ = self.file.set_len(self.written_bytes);
            return Err(io::Error::other(format!("{}: {error}", self.path.display())));
        }
        self.written_bytes += bytes.len() as u64;
        Ok(())
    }
}

fn cell<'a>(column: &str, fields: &Fields<'a>, input: &'a str) -> Option<Cow<'a, str>> {
    // A spreadsheet keeps 15 digits of a number, and a time in nanoseconds has 19.
    let time_ns = || fields.get("time_ns")?.get().parse::<i64>().ok();
    let json = match column {
        "input" => return Some(input.into()),
        "time_s" => return Some(time_ns()?.div_euclid(1_000_000_000).to_string().into()),
        "time_subsecond_ns" => {
            return Some(time_ns()?.rem_euclid(1_000_000_000).to_string().into());
        }
        "reference_locked" if fields.contains_key("locked") => fields.get("locked")?.get(),
        "sfn" if !fields.contains_key(column) => {
            serde_json::from_str::<Fields>(fields.get("mib")?.get()).ok()?.get(column)?.get()
        }
        _ => fields.get(column)?.get(),
    };
    match serde_json::from_str::<Option<String>>(json) {
        Ok(text) => text.map(|text| as_text(&text).into()),
        Err(_) => Some(json.into()),
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula or read as a number.
fn as_text(text: &str) -> String {
    let text = printable(text).replace(['\n', '\t', '\r'], " ");
    let start = text.trim_start();
    let is_formula = start.starts_with(['=', '+', '-', '@']);
    if is_formula || !start.contains(|c: char| c.is_alphabetic() && c != 'e' && c != 'E') {
        return format!("'{text}");
    }
    text
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn formulas_and_digits_stay_text_and_words_stay_as_they_are() {
        for text in ["=cmd|' /C calc'!A0", " +SUM(A1)", "-x", "@x", "007", "1e5", "12-3"] {
            assert_eq!(as_text(text), format!("'{text}"));
        }
        for text in ["b210", "2019-11-20T16:04:29.941176882Z", "a,\"b\".sigmf-data"] {
            assert_eq!(as_text(text), text);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]
        #[test]
        fn any_name_fills_one_cell_of_one_line(input in "(.|[\n\r,\"=]){0,20}") {
            let file = tempfile::NamedTempFile::new().unwrap();
            let mut csv = CsvFile::create(file.path(), "rx", &input).unwrap();
            csv.add(r#"{"type":"ssb","time_ns":1574265869041176882,"gscn":null,"cfo_hz":-1.5,"mib":{"sfn":9}}"#);
            csv.flush().unwrap();
            prop_assert_eq!(std::fs::read_to_string(file.path()).unwrap().lines().count(), 2);
            let mut reader = csv::Reader::from_path(file.path()).unwrap();
            let row: HashMap<String, String> = reader.deserialize().next().unwrap().unwrap();
            prop_assert!(!row["input"].trim_start().starts_with('='));
            let cells = ["time_s", "time_subsecond_ns", "gscn", "cfo_hz", "sfn"].map(|key| &row[key]);
            prop_assert_eq!(cells, ["1574265869", "41176882", "", "-1.5", "9"]);
        }
    }
}
