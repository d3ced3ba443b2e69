//! The smooth kernel that stands in for 1/r within some reach, and is 1/r beyond it.

/// Within the reach, the kernel is this polynomial in s = (r / reach)², over the reach. It is the Taylor series of 1/√s
/// about 1, so the two join with four continuous derivatives.
pub(super) const SMOOTH: Quartic =
    Quartic([315.0 / 128.0, -105.0 / 32.0, 189.0 / 64.0, -45.0 / 32.0, 35.0 / 128.0]);

/// The coefficients of a polynomial, from the constant term up.
#[derive(Clone, Copy)]
pub(super) struct Quartic([f64; 5]);

impl Quartic {
    #[inline(always)]
    pub(super) fn at(self, s: f64) -> f64 {
        let [a, b, c, d, e] = self.0;
        a + s * (b + s * (c + s * (d + s * e)))
    }

    pub(super) fn derivative(self) -> Self {
        let [_, b, c, d, e] = self.0;
        Self([b, 2.0 * c, 3.0 * d, 4.0 * e, 0.0])
    }

    /// The Laplacian in space: sⁿ gives 2n (2n + 1) sⁿ⁻¹ / reach².
    fn laplacian(self, reach: f64) -> Self {
        let [_, b, c, d, e] = self.0;
        Self([6.0 * b, 20.0 * c, 42.0 * d, 72.0 * e, 0.0].map(|coefficient| coefficient / (reach * reach)))
    }
}

/// The values that nodes must have to give the smooth kernel, once a spline has blurred them.
#[derive(Clone, Copy)]
pub(super) struct NodeKernel {
    polynomial: [f32; 5],
    over_squared_reach: f32,
}

impl NodeKernel {
    /// The spline's weights have this `variance` along each axis. It then blurs like exp(variance Δ / 2), which leaves 1/r alone,
    /// and is undone beforehand for the polynomial.
    pub(super) fn new(reach: f64, variance: f64) -> Self {
        let once = SMOOTH.laplacian(reach);
        let twice = once.laplacian(reach);
        let sharpened = |power: usize| {
            SMOOTH.0[power] - once.0[power] * variance / 2.0 + twice.0[power] * variance.powi(2) / 8.0
        };
        Self {
            polynomial: std::array::from_fn(|power| (sharpened(power) / reach) as f32),
            over_squared_reach: reach.powi(-2) as f32,
        }
    }

    /// The value at the offset whose coordinates have these squares.
    #[inline(always)]
    pub(super) fn at(self, [x, y, z]: [f32; 3]) -> f32 {
        let square = x + y + z;
        let [a, b, c, d, e] = self.polynomial;
        let s = square * self.over_squared_reach;
        let within = a + s * (b + s * (c + s * (d + s * e)));
        if s < 1.0 { within } else { square.sqrt().recip() }
    }
}

/// A [`NodeKernel`] that also undoes the next term of the blur, κ (∂x⁴ + ∂y⁴ + ∂z⁴) / 24 for weights with the fourth cumulant κ.
///
/// For a function F of t = r², that sum of derivatives is 36 F″ + 48 t F‴ + 16 (x⁴ + y⁴ + z⁴) F⁗. It does not vanish for 1/r.
#[derive(Clone, Copy)]
pub(super) struct CoarseKernel {
    round: NodeKernel,
    /// The factor −κ / 24.
    factor: f32,
    /// Within the reach, the sum of derivatives is the first plus the second times s, the third times s², and the last times
    /// x⁴ + y⁴ + z⁴.
    within: [f32; 4],
}

impl CoarseKernel {
    pub(super) fn new(reach: f64, variance: f64, fourth_cumulant: f64) -> Self {
        let [_, _, c, d, e] = SMOOTH.0.map(|coefficient| coefficient / reach.powi(5));
        Self {
            round: NodeKernel::new(reach, variance),
            factor: (-fourth_cumulant / 24.0) as f32,
            within: [72.0 * c, 504.0 * d, 1584.0 * e, 384.0 * e / reach.powi(4)].map(|factor| factor as f32),
        }
    }

    /// The value at the offset whose coordinates have these squares.
    #[inline(always)]
    pub(super) fn at(self, [x, y, z]: [f32; 3]) -> f32 {
        let square = x + y + z;
        let fourths = x * x + y * y + z * z;
        let s = square * self.round.over_squared_reach;
        let [a, b, c, d] = self.within;
        let within = a + s * (b + s * c) + d * fourths;
        let inverse = square.sqrt().recip();
        let over_fourth = inverse.powi(4);
        let beyond = (105.0 * fourths * over_fourth - 63.0) * over_fourth * inverse;
        self.round.at([x, y, z]) + self.factor * if s < 1.0 { within } else { beyond }
    }
}
