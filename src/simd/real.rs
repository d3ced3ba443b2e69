//! The two precisions, for kernels that run in either.

use std::ops::{Add, Mul};

use pulp::Simd;

/// Declares an operation on registers, or defines it as an instruction.
macro_rules! operation {
    ($name:ident($($operand:ident),*)) => {
        fn $name<S: Simd>(simd: S, $($operand: Self::Register<S>),*) -> Self::Register<S>;
    };
    ($name:ident($($operand:ident),*) = $instruction:ident) => {
        #[inline(always)]
        fn $name<S: Simd>(simd: S, $($operand: Self::Register<S>),*) -> Self::Register<S> {
            simd.$instruction($($operand),*)
        }
    };
}

pub(crate) trait Real: Copy + Add<Output = Self> + Mul<Output = Self> + From<f32> + Into<f64> {
    const ZERO: Self;
    /// The distance from 1 to the next greater number.
    const EPSILON: f64;
    type Register<S: Simd>: Copy;

    fn rounded(value: f64) -> Self;

    /// The number of values in a register.
    #[inline(always)]
    fn lanes<S: Simd>() -> usize {
        size_of::<Self::Register<S>>() / size_of::<Self>()
    }

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Register<S>;

    operation!(sum(a, b));
    operation!(difference(a, b));
    operation!(product(a, b));
    operation!(quotient(a, b));
    operation!(root(a));
    // These are `c + a * b` and `c - a * b`, fused where the instruction set can.
    operation!(mul_add(a, b, c));
    operation!(negate_mul_add(a, b, c));

    /// The sum of a register's values.
    fn total<S: Simd>(simd: S, register: Self::Register<S>) -> Self;

    /// A register with fewer values than fill it, and zeros after them.
    fn partial<S: Simd>(simd: S, values: &[Self]) -> Self::Register<S>;

    /// The whole registers that the values fill.
    fn registers<S: Simd>(values: &[Self]) -> &[Self::Register<S>];

    fn registers_mut<S: Simd>(values: &mut [Self]) -> &mut [Self::Register<S>];
}

macro_rules! real {
    ($real:ty, $register:ident, $splat:ident, $total:ident, $partial:ident, $view:ident, $view_mut:ident, $($name:ident $operands:tt = $instruction:ident),*) => {
        impl Real for $real {
            const ZERO: Self = 0.0;
            const EPSILON: f64 = <$real>::EPSILON as f64;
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
            fn total<S: Simd>(simd: S, register: S::$register) -> Self {
                simd.$total(register)
            }

            #[inline(always)]
            fn partial<S: Simd>(simd: S, values: &[Self]) -> S::$register {
                simd.$partial(values)
            }

            $(operation!($name $operands = $instruction);)*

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

real! {
    f32, f32s, splat_f32s, reduce_sum_f32s, partial_load_f32s, as_simd_f32s, as_mut_simd_f32s,
    sum(a, b) = add_f32s, difference(a, b) = sub_f32s, product(a, b) = mul_f32s, quotient(a, b) = div_f32s, root(a) = sqrt_f32s,
    mul_add(a, b, c) = mul_add_e_f32s, negate_mul_add(a, b, c) = negate_mul_add_e_f32s
}
real! {
    f64, f64s, splat_f64s, reduce_sum_f64s, partial_load_f64s, as_simd_f64s, as_mut_simd_f64s,
    sum(a, b) = add_f64s, difference(a, b) = sub_f64s, product(a, b) = mul_f64s, quotient(a, b) = div_f64s, root(a) = sqrt_f64s,
    mul_add(a, b, c) = mul_add_e_f64s, negate_mul_add(a, b, c) = negate_mul_add_e_f64s
}
