//! The JSON objects of a log, however it was saved.

use serde::de::DeserializeOwned;

/// No line of ours comes near this.
const MAX_OBJECT_BYTES: usize = 1 << 20;

pub(crate) fn parse_object<T: DeserializeOwned>(object: &[u8]) -> Result<T, String> {
    serde_json::from_slice(object).map_err(|error| {
        let message = error.to_string();
        message.split(" at line ").next().unwrap_or_default().chars().take(100).collect()
    })
}

/// Cuts a stream into its outermost JSON objects, be they one to a line, indented or in a list.
#[derive(Default)]
pub(crate) struct Splitter {
    object: Vec<u8>,
    depth: usize,
    in_string: bool,
    /// The byte before, unless it was escaped.
    previous: u8,
    lines_passed: u64,
    first_line: u64,
    has_other_text: bool,
}

impl Splitter {
    /// Gives `found` the number of each line that starts an object, with the object, and of each
    /// that has something else, with what is wrong.
    pub(crate) fn push<T: DeserializeOwned>(
        &mut self,
        bytes: &[u8],
        found: &mut impl FnMut(u64, Result<T, String>),
    ) {
        for &byte in bytes {
            let (previous, ends_line) =
                (std::mem::replace(&mut self.previous, byte), matches!(byte, b'\n' | b'\r'));
            // An inner object is indented, so this one starts afresh.
            let restarts = byte == b'{' && matches!(previous, b'\n' | b'\r');
            if self.depth > 0
                && (restarts || ends_line && self.in_string || self.object.len() > MAX_OBJECT_BYTES)
            {
                self.finish(found);
            }
            match byte {
                _ if self.depth == 0 && byte != b'{' => {
                    self.has_other_text |= byte.is_ascii_alphanumeric()
                }
                _ if self.in_string && previous == b'\\' => self.previous = 0,
                b'"' => self.in_string = !self.in_string,
                b'{' if !self.in_string => self.depth += 1,
                _ => {}
            }
            if self.depth > 0 {
                self.first_line =
                    if self.object.is_empty() { self.lines_passed + 1 } else { self.first_line };
                self.object.push(byte);
                self.depth -= usize::from(byte == b'}' && !self.in_string);
                if self.depth == 0 {
                    found(self.first_line, parse_object(&self.object));
                    self.object.clear();
                }
            }
            if ends_line && std::mem::take(&mut self.has_other_text) {
                found(self.lines_passed + 1, Err("it is not JSON".into()));
            }
            self.lines_passed += u64::from(ends_line && (previous, byte) != (b'\r', b'\n'));
        }
    }

    /// Gives up what has begun.
    pub(crate) fn finish<T>(&mut self, found: &mut impl FnMut(u64, Result<T, String>)) {
        if std::mem::take(&mut self.depth) > 0 {
            found(self.first_line, Err("it is cut off".into()));
        } else if std::mem::take(&mut self.has_other_text) {
            found(self.lines_passed + 1, Err("it is not JSON".into()));
        }
        self.object.clear();
        self.in_string = false;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn split(text: &[u8], piece: usize) -> Vec<(u64, Option<String>)> {
        let (mut splitter, mut all) = (Splitter::default(), Vec::new());
        let mut found = |number, line: Result<serde_json::Value, _>| {
            all.push((number, line.ok().and_then(|line| line["type"].as_str().map(String::from))))
        };
        text.chunks(piece).for_each(|bytes| splitter.push(bytes, &mut found));
        splitter.finish(&mut found);
        all
    }

    #[test]
    fn a_damaged_line_costs_only_itself() {
        let text = b"[{\"type\":\"a}\\\\\",\"x\":{}},\r\n# note\r{\"type\":\"b\",\"trp\":\n{\n  \"type\": \"c\"\n}]\n{\"ty";
        let expected = [(1, Some("a}\\")), (2, None), (3, None), (4, Some("c")), (7, None)];
        assert_eq!(split(text, 3), expected.map(|(number, kind)| (number, kind.map(String::from))));
    }

    proptest! {
        #[test]
        fn a_line_is_found_after_any_bytes(noise in prop::collection::vec(prop::sample::select(&b"{}\"\\\n\r a:1,"[..]), 0..40), piece in 1..9_usize) {
            let all = split(&[&noise[..], b"\n{\"type\":\"prs\"}"].concat(), piece);
            prop_assert_eq!(all.last().unwrap().1.as_deref(), Some("prs"));
        }
    }
}
