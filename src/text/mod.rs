//! Text that users wrote: reading it however it was saved, and showing it safely.

mod objects;
mod quantities;

use std::io::{self, Read};

pub(crate) use objects::{Splitter, parse_object};
pub(crate) use quantities::{counted, hertz, megahertz};

/// Why a file could not be read as text.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TextError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("it is larger than the limit of {} MiB", .0 >> 20)]
    TooLarge(u64),
    #[error("line {line} is not valid {encoding}: save the file as UTF-8")]
    Encoding { line: usize, encoding: &'static str },
}

/// All the text of `source`, which may hold at most `max_bytes`.
pub(crate) fn read(source: impl Read, max_bytes: u64) -> Result<String, TextError> {
    let mut bytes = Vec::new();
    if source.take(max_bytes + 1).read_to_end(&mut bytes)? as u64 > max_bytes {
        return Err(TextError::TooLarge(max_bytes));
    }
    decode(&bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, TextError> {
    // Our formats start with an ASCII character, so a zero byte beside it gives UTF-16 away.
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => decode_utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => decode_utf16(bytes, u16::from_be_bytes)?,
        _ => str::from_utf8(bytes)
            .map_err(|error| bad_encoding(&bytes[..error.valid_up_to()], "UTF-8"))?
            .to_owned(),
    };
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (units, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(units.len());
    for character in char::decode_utf16(units.iter().copied().map(unit)) {
        text.push(character.map_err(|_| bad_encoding(text.as_bytes(), "UTF-16"))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(bad_encoding(text.as_bytes(), "UTF-16")) }
}

fn bad_encoding(valid: &[u8], encoding: &'static str) -> TextError {
    TextError::Encoding { line: 1 + valid.iter().filter(|&&byte| byte == b'\n').count(), encoding }
}

/// UTF-8 from a stream in UTF-8 or UTF-16. It reads nothing until it is read itself.
pub(crate) struct Decoded {
    source: Box<dyn Read + Send>,
    is_sniffed: bool,
}

impl Decoded {
    pub(crate) fn new(source: impl Read + Send + 'static) -> Self {
        Self { source: Box::new(source), is_sniffed: false }
    }
}

impl Read for Decoded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !std::mem::replace(&mut self.is_sniffed, true) {
            let mut start = Vec::new();
            self.source.by_ref().take(2).read_to_end(&mut start)?;
            let encoding = match start[..] {
                [1..=0x7f, 0] => Some(encoding_rs::UTF_16LE),
                [0, 1..=0x7f] => Some(encoding_rs::UTF_16BE),
                _ => None,
            };
            let whole = io::Cursor::new(start)
                .chain(std::mem::replace(&mut self.source, Box::new(io::empty())));
            let mut decoding = encoding_rs_io::DecodeReaderBytesBuilder::new();
            self.source = Box::new(
                decoding.encoding(encoding).utf8_passthru(true).strip_bom(true).build(whole),
            );
        }
        self.source.read(buffer)
    }
}

/// Takes out what editors and pasting add unseen: byte-order marks, other ends of lines, an
/// end-of-file mark and spaces that do not break.
pub(crate) fn tidy(text: &str) -> String {
    let text = text.trim_end_matches(['\0', '\x1A']).replace("\r\n", "\n").replace('\r', "\n");
    text.replace(['\u{FEFF}', '\u{200B}'], "").replace('\u{A0}', " ")
}

/// `text` with its control characters escaped, line feeds apart, so that it cannot steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && character != '\n' {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn every_unicode_form_gives_the_same_text(text in "[#{]\\PC{0,40}", mark in "\u{feff}?") {
            let saved = format!("{mark}{text}");
            let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [saved.as_bytes(), &little, &big] {
                prop_assert_eq!(&decode(bytes).unwrap(), &text);
            }
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        let message = decode(b"a\nb\n5 \xb5s").unwrap_err().to_string();
        assert!(message.starts_with("line 3 is not valid UTF-8"), "{message}");
    }

    #[test]
    fn an_endless_source_is_cut_short() {
        assert!(matches!(read(io::repeat(b' '), 1 << 20), Err(TextError::TooLarge(_))));
    }

    #[test]
    fn escapes_are_shown_not_obeyed() {
        assert_eq!(printable("a\x1b[2J\nµ"), "a\\u{1b}[2J\nµ");
    }
}
