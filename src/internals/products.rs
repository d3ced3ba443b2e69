//! Each of our own matrix kernels beside faer's routine for the same work, at the sizes at which the estimators call it.

use std::hint::black_box;

use faer::linalg::matmul::dot::inner_prod;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::traits::ComplexField;
use faer::{Accum, Conj, Mat, MatRef, Par};
use nalgebra::DMatrix;

use crate::linalg::{self, Columns, GROUP, Panels, Row, add_row_sums};
use crate::simd::InstructionSet;

/// Two ways to do the same work.
pub struct Rivals {
    /// The kernel and the sizes.
    pub name: String,
    /// Calls our kernel once.
    pub ours: Box<dyn FnMut()>,
    /// Calls faer once.
    pub faer: Box<dyn FnMut()>,
}

fn rivals<A, B>(
    name: String,
    mut ours: impl FnMut() -> A + 'static,
    mut faer: impl FnMut() -> B + 'static,
) -> Rivals {
    Rivals {
        name,
        ours: Box::new(move || drop(black_box(ours()))),
        faer: Box::new(move || drop(black_box(faer()))),
    }
}

fn entry(row: usize, column: usize) -> f64 {
    ((row * column + row + column) as f64).cos()
}

/// The same matrix in our type and in faer's.
fn both(rows: usize, columns: usize) -> (DMatrix<f64>, Mat<f64>) {
    (DMatrix::from_fn(rows, columns, entry), Mat::from_fn(rows, columns, entry))
}

fn in_single(rows: usize, columns: usize) -> Mat<f32> {
    Mat::from_fn(rows, columns, |row, column| entry(row, column) as f32)
}

fn product<T: ComplexField + From<f32>>(left: MatRef<T>, right: MatRef<T>) -> Mat<T> {
    let mut product = Mat::zeros(left.nrows(), right.ncols());
    matmul(&mut product, Accum::Replace, left, right, T::from(1.0), Par::Seq);
    product
}

fn inner(rows: usize, [a, b]: [usize; 2]) -> Rivals {
    let ((left, faer_left), (right, faer_right)) = (both(rows, a), both(rows, b));
    let name = format!("Aᵀ B, {rows} rows, {a} by {b} columns");
    rivals(
        name,
        move || linalg::inner(&left, &right),
        move || product(faer_left.transpose(), faer_right.as_ref()),
    )
}

fn add_product(rows: usize, [a, b]: [usize; 2]) -> Rivals {
    let ((mut sum, mut faer_sum), (left, faer_left), (right, faer_right)) =
        (both(rows, b), both(rows, a), both(a, b));
    rivals(
        format!("C −= A B, {rows} rows, {a} by {b} columns"),
        move || sum.add_product(-1.0, &left, &right),
        move || matmul(&mut faer_sum, Accum::Add, &faer_left, &faer_right, -1.0, Par::Seq),
    )
}

fn dot(rows: usize) -> Rivals {
    let (matrix, faer) = both(rows, 2);
    rivals(
        format!("Dot product, {rows} rows"),
        move || black_box(&matrix).column_dot(0, 1),
        move || {
            let faer = black_box(&faer);
            inner_prod(faer.col(0).transpose(), Conj::No, faer.col(1), Conj::No)
        },
    )
}

fn packed(rows: usize, [a, b]: [usize; 2]) -> Rivals {
    let ((left, faer_left), (right, faer_right)) = (both(rows, a), both(rows, b));
    let (panels, right, faer_left) =
        (Panels::<f64>::of(&left, 1.0), [right], faer_left.transpose().to_owned());
    rivals(
        format!("Packed Aᵀ B, {rows} rows, {a} by {b} columns"),
        move || panels.times(&right, 1.0),
        move || product(faer_left.as_ref(), faer_right.as_ref()),
    )
}

/// A whitener's product with a dipole's field and gradient. The whitener is triangular, and the packing leaves out its zeros.
fn triangular(rows: usize, columns: usize) -> Rivals {
    let (left, (right, faer_right)) = (both(rows, rows).0.upper_triangle(), both(rows, columns));
    let faer_left = Mat::from_fn(rows, rows, |row, column| left[(column, row)]);
    let (panels, right) = (Panels::<f64>::of(&left.transpose(), 1.0), [right]);
    rivals(
        format!("Packed triangular Aᵀ B, {rows} rows, {columns} columns"),
        move || panels.times(&right, 1.0),
        move || {
            let mut product = Mat::zeros(rows, columns);
            let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
            triangular::matmul(
                &mut product,
                full,
                Accum::Replace,
                &faer_left,
                lower,
                &faer_right,
                full,
                1.0,
                Par::Seq,
            );
            product
        },
    )
}

fn packed_in_single(rows: usize, [a, b]: [usize; 2]) -> Rivals {
    let (panels, right) = (Panels::<f32>::of(&both(rows, a).0, 1.0), both(rows, b).0);
    let (faer_left, faer_right) = (in_single(a, rows), in_single(rows, b));
    rivals(
        format!("The same in single precision, {rows} rows, {a} by {b}"),
        move || panels.inner(&right),
        move || product(faer_left.as_ref(), faer_right.as_ref()),
    )
}

fn energies(rows: usize, [a, b]: [usize; 2]) -> Rivals {
    let (panels, right) = (Panels::<f32>::of(&both(rows, a).0, 1.0), [both(rows, b).0]);
    let (faer_left, faer_right) = (in_single(a, rows), in_single(rows, b));
    rivals(
        format!("The sums of its squares, {rows} rows, {a} by {b}"),
        move || panels.energies(&right),
        move || {
            let (products, mut sums) = (product(faer_left.as_ref(), faer_right.as_ref()), vec![0.0; a]);
            for column in 0..b {
                sums.iter_mut()
                    .zip(products.col_as_slice(column))
                    .for_each(|(sum, value)| *sum += value * value);
            }
            sums
        },
    )
}

/// Two weighted sums of the 64 rows of a spline's table that lie around a place. faer needs them gathered first.
fn row_sums(groups: usize) -> Rivals {
    const TERMS: usize = 64;
    let table: &'static [[f32; GROUP]] = Vec::leak(vec![[0.5; GROUP]; 4 * TERMS * groups]);
    let rows: Vec<Row> = table.chunks_exact(groups).step_by(4).collect();
    let (faer_rows, factors, faer_factors) = (rows.clone(), [0.25; TERMS], in_single(TERMS, 2));
    let (mut sums, mut gathered) =
        (vec![[0.0_f32; GROUP]; 2 * groups], Mat::<f32>::zeros(groups * GROUP, TERMS));
    rivals(
        format!("Two sums of {TERMS} rows of a table, {} channels", groups * GROUP),
        move || add_row_sums(InstructionSet::active(), &rows, [&factors; 2], black_box(&mut sums)),
        move || {
            for (term, row) in faer_rows.iter().enumerate() {
                gathered.col_as_slice_mut(term).copy_from_slice(row.as_flattened());
            }
            product(gathered.as_ref(), faer_factors.as_ref())
        },
    )
}

/// All the pairs that the benchmark times.
pub fn rivals_of_faer() -> Vec<Rivals> {
    vec![
        inner(4, [4, 4]),
        inner(37, [4, 12]),
        inner(306, [2, 6]),
        inner(306, [6, 6]),
        inner(306, [3, 100]),
        inner(306, [500, 1]),
        add_product(37, [4, 12]),
        add_product(306, [2, 6]),
        add_product(306, [4, 100]),
        add_product(306, [8, 1]),
        dot(37),
        dot(306),
        packed(306, [303, 2]),
        packed(306, [303, 8]),
        triangular(306, 8),
        packed_in_single(306, [303, 8]),
        packed_in_single(40, [512, 8]),
        packed_in_single(306, [100, 96]),
        energies(306, [2_000, 16]),
        energies(306, [10_080, 100]),
        row_sums(20),
    ]
}
