//! Small Hermitian systems on the stack, solved by Cholesky's method.

use num_complex::Complex64;

/// The top-left corner of an `N`×`N` array.
pub(crate) type Matrix<const N: usize> = [[Complex64; N]; N];

pub(crate) const fn zeros<const N: usize>() -> Matrix<N> {
    [[Complex64::ZERO; N]; N]
}

/// The factor `L` of a positive definite `L·Lᴴ`.
pub(crate) struct Cholesky<const N: usize> {
    lower: Matrix<N>,
    size: usize,
}

impl<const N: usize> Cholesky<N> {
    /// Factors the `size`×`size` matrix whose lower triangle `entry(row, column)` gives, unless it
    /// is not positive definite.
    pub(crate) fn new(size: usize, entry: impl Fn(usize, usize) -> Complex64) -> Option<Self> {
        let mut lower = zeros::<N>();
        for row in 0..size {
            for column in 0..=row {
                let known: Complex64 =
                    (0..column).map(|k| lower[row][k] * lower[column][k].conj()).sum();
                let rest = entry(row, column) - known;
                lower[row][column] = if column < row {
                    rest / lower[column][column].re
                } else if rest.re > 0.0 && rest.re.is_finite() {
                    rest.re.sqrt().into()
                } else {
                    return None;
                };
            }
        }
        Some(Self { lower, size })
    }

    /// `L⁻¹·b`, whose inner products are those of `b` under the inverse matrix.
    pub(crate) fn whiten(&self, b: impl Fn(usize) -> Complex64) -> [Complex64; N] {
        let mut x = [Complex64::ZERO; N];
        for row in 0..self.size {
            let known: Complex64 = (0..row).map(|k| self.lower[row][k] * x[k]).sum();
            x[row] = (b(row) - known) / self.lower[row][row].re;
        }
        x
    }

    /// The `x` of `L·Lᴴ·x = b`.
    pub(crate) fn solve(&self, b: impl Fn(usize) -> Complex64) -> [Complex64; N] {
        let mut x = self.whiten(b);
        for row in (0..self.size).rev() {
            let known: Complex64 =
                (row + 1..self.size).map(|k| self.lower[k][row].conj() * x[k]).sum();
            x[row] = (x[row] - known) / self.lower[row][row].re;
        }
        x
    }

    /// Entry (`index`, `index`) of the inverse matrix.
    pub(crate) fn inverse_diagonal(&self, index: usize) -> f64 {
        self.whiten(|row| f64::from(u8::from(row == index)).into())
            .iter()
            .map(Complex64::norm_sqr)
            .sum()
    }

    pub(crate) fn log_determinant(&self) -> f64 {
        2.0 * (0..self.size).map(|k| self.lower[k][k].re.ln()).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_two_by_two_case_worked_by_hand() {
        let j = Complex64::I;
        let matrix = [[2.0.into(), -j], [j, 3.0.into()]];
        let factor = Cholesky::<4>::new(2, |row, column| matrix[row][column]).unwrap();
        assert!((factor.log_determinant() - 5.0_f64.ln()).abs() < 1e-12);
        assert!((factor.inverse_diagonal(0) - 0.6).abs() < 1e-12);
        let x = factor.solve(|row| [3.0.into(), 4.0 * j][row]);
        assert!((x[0] - 1.0).norm() < 1e-12 && (x[1] - j).norm() < 1e-12);
    }

    #[test]
    fn singular_and_nan_matrices_have_no_factor() {
        assert!(Cholesky::<2>::new(2, |_, _| Complex64::ONE).is_none());
        assert!(Cholesky::<2>::new(1, |_, _| f64::NAN.into()).is_none());
    }
}
