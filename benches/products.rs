//! `cargo bench --features internals --bench products`
//!
//! A kernel of ours is worth keeping if it is at least 1.3 times as fast as faer at the sizes at which it is called.

use std::time::{Duration, Instant};

const ROUNDS: usize = 15;

/// The seconds of one call, as a mean over `calls` of them.
fn seconds(run: &mut dyn FnMut(), calls: u32) -> f64 {
    let started = Instant::now();
    (0..calls).for_each(|_| run());
    started.elapsed().as_secs_f64() / f64::from(calls)
}

fn main() {
    println!("| Work | Ours (µs) | faer's time over ours, median of {ROUNDS} rounds |\n|---|---|---|");
    for mut pair in megstudy::internals::rivals_of_faer() {
        let mut calls = 1;
        while seconds(&mut pair.ours, calls) * f64::from(calls) < Duration::from_millis(1).as_secs_f64() {
            calls *= 2;
        }
        let mut rounds =
            [[0.0; 2]; ROUNDS].map(|_| [seconds(&mut pair.ours, calls), seconds(&mut pair.faer, calls)]);
        rounds.sort_by(|a, b| (a[1] / a[0]).total_cmp(&(b[1] / b[0])));
        let [ours, faer] = rounds[ROUNDS / 2];
        println!("| {} | {:.3} | {:.2} |", pair.name, ours * 1e6, faer / ours);
    }
}
