//! A plan file as plain text, however it was saved.

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub(super) const MAX_BYTES: usize = 4 << 20;

fn check_size(bytes: usize) -> Result<(), String> {
    if bytes > MAX_BYTES {
        return Err(format!(
            "a plan is a TOML text of at most {} MiB, and this is larger",
            MAX_BYTES >> 20
        ));
    }
    Ok(())
}

pub(super) fn read(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read the plan: {error}"))?;
    check_size(bytes.len())?;
    Ok(decode(&bytes))
}

/// Keys and values are ASCII, so whatever an 8-bit encoding garbles lies in a comment.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().copied().map(unit);
        char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let units = bytes.as_chunks().0.iter().copied().map(unit);
        units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, ..] => utf32(u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    }
}

/// Takes out what editors and pasting add unseen: byte-order marks, other ends of lines, an
/// end-of-file mark and spaces that do not break.
pub(super) fn tidy(text: &str) -> Result<String, String> {
    check_size(text.len())?;
    let text = text.trim_end_matches(['\0', '\x1A']);
    if text.contains('\0') {
        return Err("this is not text: a plan is a TOML file".into());
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    Ok(text.replace(['\u{FEFF}', '\u{200B}'], "").replace('\u{A0}', " "))
}
