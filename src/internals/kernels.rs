//! The inner loops at the sizes of a Vectorview study, and two loops that show what the processor can do at most.

use std::hint::black_box;
use std::sync::Arc;

use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

use crate::engine::{Realization, Stream};
use crate::formats::Helmet;
use crate::forward::{CoilRule, Conductor, Forward, Sphere};
use crate::geometry::Vec3;
use crate::linalg::{Columns, Panels};
use crate::signal::add_white_noise;
use crate::simd::{InstructionSet, Lanes, MAX_LANES};

const CHANNELS: usize = 306;
const ROUNDS: usize = 10_000;
/// The number of independent chains of operations, which is more than the processor has in flight.
const CHAINS: usize = 12;

/// Something to time.
pub struct Kernel {
    /// The kernel's name, with the unit of its work.
    pub name: &'static str,
    /// The work that one call does. A multiply-add is two operations.
    pub work: usize,
    /// Calls the kernel once.
    pub run: Box<dyn FnMut()>,
}

fn kernel<T>(name: &'static str, work: usize, mut run: impl FnMut() -> T + 'static) -> Kernel {
    Kernel { name, work, run: Box::new(move || drop(black_box(run()))) }
}

/// A loop of multiply-adds, or else of roots with divisions, on registers alone.
struct Limit<const DIVIDES: bool>;

impl<const DIVIDES: bool> WithSimd for Limit<DIVIDES> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let factor = Lanes::splat(simd, black_box(0.3));
        let mut out = [0.0; MAX_LANES];
        let mut chains = black_box([factor; CHAINS]);
        for _ in 0..ROUNDS * MAX_LANES / S::F64_LANES {
            for chain in &mut chains {
                *chain = if DIVIDES { factor / chain.sqrt() } else { factor.plus(*chain, factor) };
            }
        }
        for chain in chains {
            chain.store(&mut out, 0);
            black_box(out);
        }
    }
}

fn columns(count: usize) -> DMatrix<f64> {
    DMatrix::from_fn(CHANNELS, count, |row, column| ((row * column + row) as f64).cos())
}

/// All the kernels that the benchmarks time.
pub fn kernels() -> Vec<Kernel> {
    let head = Sphere { center: Vec3::zeros(), radius: 0.085 };
    let sensors = Helmet::Neuromag306.sensors();
    let position = Vec3::new(0.01, 0.0, 0.055);
    let points = sensors.channels.iter().map(|channel| channel.points().len()).sum::<usize>();
    let dipole = [(position, head.magnetic_moments(&position))];
    let forward = Arc::new(Forward::new(Arc::new(head), Arc::new(sensors)));
    let same = forward.clone();
    let panels = Panels::of(&columns(10_080), 1.0);
    let data = [columns(100)];
    let few = columns(6);
    let square = columns(CHANNELS);
    let wide = columns(100);
    let mut values = DMatrix::zeros(CHANNELS, 100);
    let mut random = Stream::new(0, "noise").at(Realization(0));
    let set = InstructionSet::active();
    let steps = ROUNDS * CHAINS * MAX_LANES;
    vec![
        kernel("limit of multiply-adds (operations)", 2 * steps, move || set.run(Limit::<false>)),
        kernel("limit of roots with divisions (pairs)", steps, move || set.run(Limit::<true>)),
        kernel("sphere field (coil points)", points, move || same.lead_field(&dipole, CoilRule::Full)),
        kernel("sphere field with gradient (operations)", 107 * points, move || {
            forward.gain(&dipole, CoilRule::Full)
        }),
        kernel("scan in single precision (operations)", 2 * CHANNELS * 10_080 * 100, move || {
            panels.energies(&data)
        }),
        kernel("product of 6 by 6 columns (operations)", 2 * CHANNELS * 36, move || few.inner(&few)),
        kernel("product of 306 by 100 columns (operations)", 2 * CHANNELS * CHANNELS * 100, move || {
            square.inner(&wide)
        }),
        kernel("normal draws", CHANNELS * 100, move || {
            add_white_noise(&mut values, &[1.0; CHANNELS], &mut random)
        }),
    ]
}
