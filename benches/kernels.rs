//! `cargo bench --features benches`

use criterion::{Criterion, Throughput, criterion_group, criterion_main};

fn kernels(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("kernels");
    for mut kernel in megstudy::internals::kernels() {
        group.throughput(Throughput::Elements(kernel.work as u64));
        group.bench_function(kernel.name, |timer| timer.iter(&mut kernel.run));
    }
    group.finish();
}

criterion_group!(benches, kernels);
criterion_main!(benches);
