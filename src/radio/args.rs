//! Device arguments.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::str::FromStr;

use super::error::{RadioError, refuse};

/// The keys and values that select and configure a device. They reach the driver one by one, never
/// joined into a string, so a value may be any path.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct DeviceArgs(BTreeMap<String, OsString>);

impl DeviceArgs {
    /// Adds or replaces one argument.
    pub(crate) fn set(&mut self, key: &str, value: impl Into<OsString>) {
        self.0.insert(key.to_owned(), value.into());
    }

    /// Adds all of `other`, whose values win.
    pub(crate) fn extend(&mut self, other: &Self) {
        self.0.extend(other.0.clone());
    }

    pub(crate) fn get(&self, key: &str) -> Option<&OsStr> {
        self.0.get(key).map(OsString::as_os_str)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&str, &OsStr)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_os_str()))
    }
}

/// Reads `key=value,key=value`. A value in double quotes may hold commas and keeps its spaces.
impl FromStr for DeviceArgs {
    type Err = RadioError;

    fn from_str(text: &str) -> Result<Self, RadioError> {
        let mut args = Self::default();
        let mut rest = text.trim();
        while !rest.is_empty() {
            let Some((key, value, after)) = split_first(rest) else {
                refuse!(
                    "cannot read the device arguments from {rest:?} on: write key=value,key=value \
                     and put a value that holds a comma in double quotes"
                );
            };
            args.set(key, value);
            rest = after.trim_start();
        }
        Ok(args)
    }
}

/// The first key, its value and what follows them.
fn split_first(text: &str) -> Option<(&str, &str, &str)> {
    let (key, rest) = text.split_once('=')?;
    let (key, rest) = (key.trim(), rest.trim_start());
    if key.is_empty() || key.contains(',') {
        return None;
    }
    if let Some(quoted) = rest.strip_prefix('"') {
        let (value, after) = quoted.split_once('"')?;
        let after = after.trim_start();
        return Some((key, value, if after.is_empty() { after } else { after.strip_prefix(',')? }));
    }
    let (value, after) = rest.split_once(',').unwrap_or((rest, ""));
    Some((key, value.trim_end(), after))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn text_without_a_key_is_refused_rather_than_dropped() {
        for bad in ["uhd", "serial=1,oops", "a,b=c", "=1", "a=\"open", "a=\"x\"y"] {
            assert!(matches!(bad.parse::<DeviceArgs>(), Err(RadioError::Usage(_))), "{bad}");
        }
    }

    proptest! {
        #[test]
        fn quoted_values_survive(path in "[a-c ,=é]*") {
            let args: DeviceArgs = format!(" seed = 3 , replay=\"{path}\", x=a=b,").parse().unwrap();
            let pairs: Vec<_> = args.iter().map(|(key, value)| (key, value.to_str().unwrap())).collect();
            prop_assert_eq!(pairs, [("replay", path.as_str()), ("seed", "3"), ("x", "a=b")]);
        }
    }
}
