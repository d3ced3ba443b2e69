//! The two precisions, for kernels that run in either.

use pulp::Simd;

pub(crate) trait Real: Copy {
    const ZERO: Self;
    type Register<S: Simd>: Copy;

    fn rounded(value: f64) -> Self;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Register<S>;

    /// Computes `a * b + c`, fused where the instruction set can.
    fn mul_add<S: Simd>(
        simd: S,
        a: Self::Register<S>,
        b: Self::Register<S>,
        c: Self::Register<S>,
    ) -> Self::Register<S>;

    /// The whole registers that the values fill.
    fn registers<S: Simd>(values: &[Self]) -> &[Self::Register<S>];

    fn registers_mut<S: Simd>(values: &mut [Self]) -> &mut [Self::Register<S>];
}

macro_rules! real {
    ($real:ty, $register:ident, $splat:ident, $mul_add:ident, $view:ident, $view_mut:ident) => {
        impl Real for $real {
            const ZERO: Self = 0.0;
            type Register<S: Simd> = S::$register;

            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$register {
                simd.$splat(value)
            }

            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, a: S::$register, b: S::$register, c: S::$register) -> S::$register {
                simd.$mul_add(a, b, c)
            }

            #[inline(always)]
            fn registers<S: Simd>(values: &[Self]) -> &[S::$register] {
                S::$view(values).0
            }

            #[inline(always)]
            fn registers_mut<S: Simd>(values: &mut [Self]) -> &mut [S::$register] {
                S::$view_mut(values).0
            }
        }
    };
}

real!(f32, f32s, splat_f32s, mul_add_e_f32s, as_simd_f32s, as_mut_simd_f32s);
real!(f64, f64s, splat_f64s, mul_add_e_f64s, as_simd_f64s, as_mut_simd_f64s);
