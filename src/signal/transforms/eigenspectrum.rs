//! The leading singular values of many windows of one recording: its time-eigenspectrum.
//! Mosher, Leahy and Lewis, "Biomagnetic localization from transient quasi-static events".
//!
//! Eight windows with different ends grow back in time side by side, one in each vector lane. Each new sample
//! borders the Gram matrix of the samples, or, once the window is wider than the channels are many, adds to the Gram
//! matrix of the channels. Nothing is ever subtracted, so a quiet window after a loud one keeps its digits. The
//! matrix is reduced to three diagonals, and only the wanted eigenvalues are found, by bisection.

use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

use crate::linalg::Columns;
use crate::simd::{InstructionSet, Lanes, MAX_LANES};

/// One value for each of the windows that grow side by side.
type Row = [f64; MAX_LANES];

/// This guards divisors against zero. It is negligible, since the matrices have unit trace.
const TINY: f64 = 1e-150;
/// A window with no more energy than this is silent: the reciprocal of its energy could overflow.
const SILENT: f64 = 1e-300;

/// The spectrum of the window of samples from `end - width` up to but not including `end`.
pub(crate) struct WindowSpectrum<'a> {
    pub(crate) end: usize,
    pub(crate) width: usize,
    /// The sum of the squares of the window's values.
    pub(crate) energy: f64,
    /// Each leading component's share of the energy, from the largest down.
    pub(crate) shares: &'a [f64],
}

/// A request for the spectra of the windows that stop before one of `ends` and have up to `widest` samples.
pub(crate) struct Spectra<'a> {
    pub(crate) data: &'a DMatrix<f64>,
    pub(crate) ends: &'a [usize],
    pub(crate) widest: usize,
    /// How many leading components to find.
    pub(crate) count: usize,
    /// Each share is found to within 2^(−bits).
    pub(crate) bits: u32,
    /// This gives, for a window's width, the energy below which a component may be reported as 0.
    pub(crate) floor: &'a dyn Fn(usize) -> f64,
}

impl Spectra<'_> {
    /// Reports each window that lies within the data and that `wanted(end, width)` picks.
    pub(crate) fn each(&self, wanted: impl Fn(usize, usize) -> bool, report: impl FnMut(WindowSpectrum)) {
        self.each_with(InstructionSet::active(), wanted, report);
    }

    fn each_with(
        &self,
        set: InstructionSet,
        wanted: impl Fn(usize, usize) -> bool,
        mut report: impl FnMut(WindowSpectrum),
    ) {
        let channels = self.data.nrows();
        let mut shares = vec![Row::default(); self.count];
        let mut lane_shares = vec![0.0; self.count];
        for ends in self.ends.chunks(MAX_LANES) {
            let picks = |lane: usize, width: usize| width <= ends[lane] && wanted(ends[lane], width);
            let is_wanted = |width: &usize| (0..ends.len()).any(|lane| picks(lane, *width));
            let mut gram = Gram {
                channels,
                samples: Vec::new(),
                lower: Vec::new(),
                energy: Row::default(),
                work: Vec::new(),
            };
            for width in 1..=(1..=self.widest).rev().find(is_wanted).unwrap_or(0) {
                let sample = |channel: usize| -> Row {
                    std::array::from_fn(|lane| {
                        ends.get(lane)
                            .and_then(|end| end.checked_sub(width))
                            .map_or(0.0, |at| self.data.col(at)[channel])
                    })
                };
                gram.samples.extend((0..channels).map(sample));
                set.run(Grow(&mut gram));
                if !is_wanted(&width) {
                    continue;
                }
                set.run(Leading {
                    gram: &mut gram,
                    shares: &mut shares,
                    bits: self.bits,
                    floor: (self.floor)(width),
                });
                for lane in (0..ends.len()).filter(|&lane| picks(lane, width)) {
                    lane_shares.iter_mut().zip(&shares).for_each(|(share, row)| *share = row[lane]);
                    report(WindowSpectrum {
                        end: ends[lane],
                        width,
                        energy: gram.energy[lane],
                        shares: &lane_shares,
                    });
                }
            }
        }
    }
}

/// The Gram matrices of the windows that grow side by side.
struct Gram {
    channels: usize,
    /// The windows' samples, the latest first.
    samples: Vec<Row>,
    /// The Gram matrix's lower triangle, row by row.
    lower: Vec<Row>,
    energy: Row,
    work: Vec<Row>,
}

impl Gram {
    fn width(&self) -> usize {
        self.samples.len() / self.channels
    }
}

/// Where a row of a lower triangle begins.
fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

#[inline(always)]
fn dot<S: Simd>(simd: S, part: usize, left: &[Row], right: &[Row]) -> Lanes<S> {
    let mut sum = Lanes::splat(simd, 0.0);
    for (a, b) in left.iter().zip(right) {
        sum = sum.plus(Lanes::load(simd, a, part), Lanes::load(simd, b, part));
    }
    sum
}

/// Takes the last sample into the Gram matrix.
struct Grow<'a>(&'a mut Gram);

impl WithSimd for Grow<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let width = self.0.width();
        let Gram { channels, samples, lower, energy, .. } = self.0;
        let channels = *channels;
        let newest = &samples[(width - 1) * channels..];
        if width == channels + 1 {
            lower.fill(Row::default());
        }
        lower.resize(row_start(width.min(channels)), Row::default());
        for part in 0..MAX_LANES / S::F64_LANES {
            (Lanes::load(simd, energy, part) + dot(simd, part, newest, newest)).store(energy, part);
            if width <= channels {
                for (entry, sample) in
                    lower[row_start(width - 1)..].iter_mut().zip(samples.chunks_exact(channels))
                {
                    dot(simd, part, newest, sample).store(entry, part);
                }
                continue;
            }
            for sample in if width == channels + 1 { &samples[..] } else { newest }.chunks_exact(channels) {
                for (row, value) in sample.iter().enumerate() {
                    let value = Lanes::load(simd, value, part);
                    for (entry, other) in lower[row_start(row)..=row_start(row) + row].iter_mut().zip(sample)
                    {
                        Lanes::load(simd, entry, part)
                            .plus(value, Lanes::load(simd, other, part))
                            .store(entry, part);
                    }
                }
            }
        }
    }
}

/// Writes the Gram matrix's leading eigenvalues to `shares`, as shares of its trace.
struct Leading<'a> {
    gram: &'a mut Gram,
    shares: &'a mut [Row],
    bits: u32,
    floor: f64,
}

impl WithSimd for Leading<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let size = self.gram.width().min(self.gram.channels);
        let Gram { lower, energy, work, .. } = self.gram;
        work.resize(lower.len() + size, Row::default());
        let (matrix, scratch) = work.split_at_mut(lower.len());
        let scale = energy.map(|energy| if energy > SILENT { energy.recip() } else { 0.0 });
        for part in 0..MAX_LANES / S::F64_LANES {
            for (copy, entry) in matrix.iter_mut().zip(lower.iter()) {
                (Lanes::load(simd, entry, part) * Lanes::load(simd, &scale, part)).store(copy, part);
            }
            let diagonals = tridiagonalize(simd, part, matrix, scratch);
            let zero = Lanes::splat(simd, 0.0);
            let mut above_floor = Row::default();
            let floor = Lanes::splat(simd, self.floor) * Lanes::load(simd, &scale, part);
            count_above(simd, &diagonals, [floor])[0].store(&mut above_floor, part);
            let needed = above_floor
                .iter()
                .zip(&scale)
                .filter(|(_, scale)| **scale > 0.0)
                .fold(0, |most, (&count, _)| most.max(count as usize));
            for (pair, shares) in self.shares.chunks_mut(2).enumerate() {
                let found =
                    if 2 * pair < needed { bisect(simd, &diagonals, 2 * pair, self.bits) } else { [zero; 2] };
                for (share, found) in shares.iter_mut().zip(found) {
                    found.store(share, part);
                }
            }
        }
    }
}

/// Reduces `matrix` to three diagonals by Householder's reflections, from the last row up. `pushed` is scratch space
/// with an entry for each row. Returns each diagonal entry with the square of the entry that joins it to the one
/// before.
#[inline(always)]
fn tridiagonalize<S: Simd>(
    simd: S,
    part: usize,
    matrix: &mut [Row],
    pushed: &mut [Row],
) -> Vec<[Lanes<S>; 2]> {
    let (zero, one, half) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), Lanes::splat(simd, 0.5));
    let mut diagonals = vec![[zero; 2]; pushed.len()];
    for last in (0..pushed.len()).rev() {
        let (block, row) = matrix[..row_start(last + 1)].split_at_mut(row_start(last));
        let diagonal = Lanes::load(simd, &row[last], part);
        let u = &mut row[..last];
        let square = dot(simd, part, u, u);
        diagonals[last] = [diagonal, square];
        if last < 2 {
            continue;
        }
        // The reflection is I − u uᵀ/h, and the block becomes A − u qᵀ − q uᵀ.
        let corner = Lanes::load(simd, &u[last - 1], part);
        let length = corner.if_negative(zero - square.sqrt(), square.sqrt());
        (corner + length).store(&mut u[last - 1], part);
        let h = square.plus(corner, length);
        let over_h = (h - Lanes::splat(simd, TINY))
            .if_negative(zero, one / (h + Lanes::splat(simd, f64::MIN_POSITIVE)));
        let (u, q) = (&*u, &mut pushed[..last]);
        for index in 0..last {
            let entries = &block[row_start(index)..][..=index];
            let weight = Lanes::load(simd, &u[index], part);
            // Two sums take turns, so that neither waits for its own last addition.
            let mut sums = [Lanes::load(simd, &entries[index], part) * weight, zero];
            for ((entry, u), q) in entries[..index].iter().zip(u).zip(q.iter_mut()) {
                let entry = Lanes::load(simd, entry, part);
                sums = [sums[1], sums[0].plus(entry, Lanes::load(simd, u, part))];
                Lanes::load(simd, q, part).plus(entry, weight).store(q, part);
            }
            (sums[0] + sums[1]).store(&mut q[index], part);
        }
        let shift = dot(simd, part, u, q) * over_h * half;
        for (q, u) in q.iter_mut().zip(u) {
            (Lanes::load(simd, q, part).minus(shift, Lanes::load(simd, u, part)) * over_h).store(q, part);
        }
        for index in 0..last {
            let (own_u, own_q) = (Lanes::load(simd, &u[index], part), Lanes::load(simd, &q[index], part));
            for ((entry, u), q) in block[row_start(index)..][..=index].iter_mut().zip(u).zip(q.iter()) {
                let updated = Lanes::load(simd, entry, part).minus(own_u, Lanes::load(simd, q, part));
                updated.minus(own_q, Lanes::load(simd, u, part)).store(entry, part);
            }
        }
    }
    diagonals
}

/// Counts the eigenvalues above each `trial` value x. By Sturm's rule, they are as many as the positive pivots of A − x
/// I.
#[inline(always)]
fn count_above<S: Simd, const N: usize>(
    simd: S,
    diagonals: &[[Lanes<S>; 2]],
    trial: [Lanes<S>; N],
) -> [Lanes<S>; N] {
    let (zero, one, tiny) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), Lanes::splat(simd, TINY));
    let mut pivots = [one; N];
    let mut above = [zero; N];
    for &[diagonal, square] in diagonals {
        for which in 0..N {
            pivots[which] = diagonal - trial[which] - square / pivots[which] + tiny;
            above[which] = above[which] + pivots[which].if_negative(zero, one);
        }
    }
    above
}

/// The eigenvalues at `first` and the next place, counted from the largest. Two at once keep the divider busy.
#[inline(always)]
fn bisect<S: Simd>(simd: S, diagonals: &[[Lanes<S>; 2]], first: usize, bits: u32) -> [Lanes<S>; 2] {
    let mut lower = [Lanes::splat(simd, 0.0); 2];
    let mut step = 1.0;
    for _ in 0..bits {
        step /= 2.0;
        let trial = [lower[0] + Lanes::splat(simd, step), lower[1] + Lanes::splat(simd, step)];
        let above = count_above(simd, diagonals, trial);
        for which in 0..2 {
            let needed = Lanes::splat(simd, (first + which) as f64 + 0.5);
            lower[which] = (above[which] - needed).if_negative(lower[which], trial[which]);
        }
    }
    lower
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::signal::add_white_noise;

    #[test]
    fn every_window_has_the_shares_of_a_direct_svd_on_every_instruction_set() {
        let mut noise = DMatrix::zeros(11, 45);
        add_white_noise(&mut noise, &[1.0; 11], &mut ChaCha8Rng::seed_from_u64(0));
        let mut uneven = noise.clone();
        uneven.columns_mut(5, 10).scale_mut(1e9);
        uneven.columns_mut(20, 6).fill(0.0);
        let rank_one = noise.column(0) * noise.row(0);
        let equal_values = DMatrix::from_fn(11, 45, |channel, sample| f64::from(channel == sample % 11));
        let one_channel = noise.rows(0, 1).into_owned();
        for matrix in [noise, uneven, rank_one, equal_values, one_channel] {
            let data = matrix.clone();
            let ends = Vec::from_iter(1..=45);
            for set in InstructionSet::available() {
                let mut windows = 0;
                let spectra =
                    Spectra { data: &data, ends: &ends, widest: 45, count: 3, bits: 44, floor: &|_| 0.0 };
                spectra.each_with(
                    set,
                    |_, _| true,
                    |found| {
                        let window = matrix.columns(found.end - found.width, found.width);
                        let energies = window.singular_values().map(|value| value * value);
                        assert!((found.energy - energies.sum()).abs() <= 1e-12 * found.energy);
                        for (index, share) in found.shares.iter().enumerate().filter(|_| found.energy > 0.0) {
                            let expected = energies.get(index).map_or(0.0, |energy| energy / energies.sum());
                            assert!(
                                (share - expected).abs() < 1e-12,
                                "{} at {} by {}",
                                set.name(),
                                found.end,
                                found.width
                            );
                        }
                        windows += 1;
                    },
                );
                assert_eq!(windows, 45 * 46 / 2);
            }
        }
    }
}
