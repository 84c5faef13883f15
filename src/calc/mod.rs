//! Numbers for planning, worked out by the pure functions of `nr` and `data`, and set beside a paper's.

pub(crate) mod discovery;
pub(crate) mod harq;
pub(crate) mod prach;
pub(crate) mod timeline;

use serde::Serialize;
use serde_json::Value;

/// Rows that all have the same columns.
#[derive(Debug, Default)]
pub(crate) struct Sheet {
    pub(crate) rows: Vec<Row>,
    /// What a reader should know of them.
    pub(crate) notes: Vec<String>,
}

#[derive(Debug, Default)]
pub(crate) struct Row {
    pub(crate) cells: Vec<(&'static str, Value)>,
    /// Whether it agrees with the paper, if that has it.
    pub(crate) agrees: Option<bool>,
}

impl Sheet {
    fn new(rows: impl IntoIterator<Item = Row>) -> Self {
        Self { rows: rows.into_iter().collect(), notes: Vec::new() }
    }

    #[must_use]
    fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }
}

impl Row {
    #[must_use]
    fn with(mut self, column: &'static str, value: impl Serialize) -> Self {
        self.cells.push((column, serde_json::to_value(value).unwrap_or_default()));
        self
    }

    #[must_use]
    fn with_rounded(
        self,
        column: &'static str,
        value: impl Into<Option<f64>>,
        decimals: i32,
    ) -> Self {
        let scale = 10_f64.powi(decimals);
        self.with(column, value.into().map(|value| (value * scale).round() / scale + 0.0))
    }

    #[must_use]
    fn agreeing(self, agrees: Option<bool>) -> Self {
        Self { agrees, ..self }
    }
}

#[cfg(test)]
impl Sheet {
    /// How many rows agree with the paper, and how many do not.
    fn verdicts(&self) -> [usize; 2] {
        [true, false]
            .map(|verdict| self.rows.iter().filter(|row| row.agrees == Some(verdict)).count())
    }

    fn column(&self, name: &str) -> Vec<Value> {
        let cells = self.rows.iter().flat_map(|row| &row.cells);
        cells.filter(|(column, _)| *column == name).map(|(_, value)| value.clone()).collect()
    }
}
