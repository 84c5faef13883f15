//! The places where a PSS may be, best first.

/// A place where a PSS may be.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The start of the symbol's body, in samples.
    pub(super) body_start: f64,
    /// Of the block's subcarrier 120, in subcarriers from the centre of the samples.
    pub(super) frequency: f64,
    /// N_ID^(2).
    pub(super) sector: u8,
    pub(super) score: f32,
}

/// The best candidates so far, in bounded memory.
#[derive(Debug)]
pub(super) struct Candidates {
    list: Vec<Candidate>,
    pub(super) proposed: usize,
}

impl Clone for Candidates {
    fn clone(&self) -> Self {
        Self::new(self.list.capacity())
    }
}

impl Candidates {
    pub(super) fn new(capacity: usize) -> Self {
        Self { list: Vec::with_capacity(capacity), proposed: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.list.clear();
        self.proposed = 0;
    }

    pub(super) fn push(&mut self, candidate: Candidate) {
        if self.list.len() == self.list.capacity() {
            self.sort();
            self.list.drain(..self.list.len() / 2);
        }
        self.list.push(candidate);
        self.proposed += 1;
    }

    pub(super) fn sort(&mut self) {
        self.list.sort_unstable_by(|a, b| a.score.total_cmp(&b.score));
    }

    /// The best one, after [`sort`](Self::sort).
    pub(super) fn pop(&mut self) -> Option<Candidate> {
        self.list.pop()
    }
}
