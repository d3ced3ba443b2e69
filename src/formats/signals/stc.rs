//! MNE's `.stc` files, which hold values at the vertices of one hemisphere over time. All numbers are big-endian.

/// The file for these vertices, whose numbers must rise. Each of `times` has a value for each vertex. The first time and
/// the step to the next are in ms.
pub(crate) fn write_stc(vertices: &[usize], start_and_step: [f64; 2], times: &[Vec<f64>]) -> Vec<u8> {
    let count = |count: usize| (count as u32).to_be_bytes();
    let start_and_step = start_and_step.map(|ms| (ms as f32).to_be_bytes());
    let words = start_and_step
        .into_iter()
        .chain([count(vertices.len())])
        .chain(vertices.iter().map(|&vertex| count(vertex)))
        .chain([count(times.len())])
        .chain(times.iter().flatten().map(|&value| (value as f32).to_be_bytes()));
    words.flatten().collect()
}
