//! Finds the events in a recording from its time-eigenspectrum.
//! That spectrum is from Mosher, Leahy and Lewis, "Biomagnetic localization from transient quasi-static events".
//!
//! A window's score is the energy of its leading components above the edge that noise alone reaches at that width;
//! the number of those components is its rank. The events are the disjoint windows with the greatest total score,
//! found by dynamic programming. The edge rises with the width and is paid for each component, so quiet samples are
//! left out, and two sources in turn are cheaper as two windows of rank 1 than as one of rank 2.

use std::ops::Range;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::eigenspectrum::Spectra;
use crate::linalg::Columns;
use crate::signal::noise::NoiseLimits;

/// The first pass tries about this many places for a window's edge. Later passes halve the step around its choice.
const FIRST_PLACES: usize = 32;
/// The highest rank that an event is given. It limits how many eigenvalues are found for each window.
const HIGHEST_RANK: usize = 8;
/// The first pass also takes about this many steps, or more, across the widest window, so that windows fit between its
/// places. This can give it more places than `FIRST_PLACES`.
const STEPS_IN_WIDEST: usize = 4;
/// Data without noise is given a noise variance of this share of a channel's mean energy, so that whatever is well
/// above rounding error is signal.
const ROUNDING: f64 = 1e-11;
/// A component's energy is found to 6 bits below one noise variance, so that its error is well within the noise.
const SPARE_BITS: f64 = 6.0;
/// A share is found to at least 16 bits, however weak the data, since events report it.
const FEWEST_BITS: f64 = 16.0;
/// A share is found to at most 48 bits, which is near the limit of double precision.
const MOST_BITS: f64 = 48.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Event {
    /// The columns of the data that the event covers.
    pub(crate) span: Range<usize>,
    /// The number of the window's components that stand above the noise.
    pub(crate) rank: usize,
    /// The share of the window's energy in its first `rank` components.
    pub(crate) share: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct EventSearch {
    /// The most chance of finding any event in pure noise.
    pub(crate) false_alarm: f64,
    /// The most samples that an event may have.
    pub(crate) widest: usize,
}

/// The noise in whitened data: its limits, which are for unit variance, and the variance to scale them by.
#[derive(Clone, Copy)]
struct Noise<'a> {
    limits: &'a NoiseLimits,
    variance: f64,
}

impl EventSearch {
    /// Finds the events in whitened `data`, in order of time. `limits` is None if the data has no noise.
    pub(crate) fn find(self, data: &DMatrix<f64>, limits: Option<&NoiseLimits>) -> Vec<Event> {
        let samples = data.ncols();
        let white = NoiseLimits::white(data.nrows(), samples);
        let noise = match limits {
            Some(limits) => Noise { limits, variance: 1.0 },
            None => Noise { limits: &white, variance: ROUNDING * data.energy() / data.nrows() as f64 },
        };
        let mut step = samples.div_ceil(FIRST_PLACES).min(self.widest.div_ceil(STEPS_IN_WIDEST));
        let mut events =
            self.best_between(data, noise, (0..samples).step_by(step).chain([samples]).collect(), |_| true);
        while step > 1 && !events.is_empty() {
            step = step.div_ceil(2);
            let edges = events.iter().flat_map(|event| [event.span.start, event.span.end]);
            let mut places: Vec<usize> =
                edges.flat_map(|edge| [edge.saturating_sub(step), edge, samples.min(edge + step)]).collect();
            places.sort_unstable();
            places.dedup();
            events = self.best_between(data, noise, places, |_| true);
        }
        events.into_iter().flat_map(|event| self.split(data, noise, event)).collect()
    }

    /// A sharp change of source between two of the first places looks like one event of a higher rank, so such an
    /// event is tried in two at every sample.
    fn split(self, data: &DMatrix<f64>, noise: Noise, event: Event) -> Vec<Event> {
        if event.rank == 1 {
            return vec![event];
        }
        let Range { start, end } = event.span;
        match self
            .best_between(data, noise, (start..=end).collect(), |span| span.start == start || span.end == end)
        {
            parts if parts.len() > 1 => {
                parts.into_iter().flat_map(|part| self.split(data, noise, part)).collect()
            }
            whole => whole,
        }
    }

    /// The disjoint windows with the greatest total score, among those that `allows` accepts and whose edges are in
    /// `places`. The places must rise.
    fn best_between(
        self,
        data: &DMatrix<f64>,
        Noise { limits, variance }: Noise,
        places: Vec<usize>,
        allows: impl Fn(Range<usize>) -> bool,
    ) -> Vec<Event> {
        let (channels, samples) = (data.nrows(), data.ncols());
        let widest = self.widest.min(samples);
        // The chance is shared out over every window that there is, tried or not.
        let chance = self.false_alarm / (widest * (2 * samples - widest + 1) / 2) as f64;
        let place_of = |sample: usize| places.binary_search(&sample).ok();
        let mut ending_at: Vec<Vec<(f64, Event)>> = vec![Vec::new(); places.len()];
        let bits = ((data.energy() / variance).log2() + SPARE_BITS).clamp(FEWEST_BITS, MOST_BITS) as u32;
        let edge = |index: usize, width: usize| variance * limits.component_in_window(index, width, chance);
        let floor = |width: usize| edge(HIGHEST_RANK.min(channels).min(width) - 1, width);
        let spectra = Spectra { data, ends: &places[1..], widest, count: HIGHEST_RANK, bits, floor: &floor };
        spectra.each(
            |end, width| place_of(end - width).is_some() && allows(end - width..end),
            |window| {
                let excess =
                    |(index, share): (usize, &f64)| share * window.energy - edge(index, window.width);
                let excesses = window.shares.iter().take(channels.min(window.width)).enumerate().map(excess);
                let (score, rank) = excesses
                    .take_while(|&excess| excess > 0.0)
                    .fold((0.0, 0), |sum, excess| (sum.0 + excess, sum.1 + 1));
                if let Some(place) = place_of(window.end).filter(|_| rank > 0) {
                    // The edge alone rises too slowly to keep a run of louder noise out of a wide window. So a strong
                    // event pays one more variance for each sample, and a weak one never more than half its score.
                    let score = (score - variance * window.width as f64).max(score / 2.0);
                    let share = window.shares[..rank].iter().sum();
                    ending_at[place]
                        .push((score, Event { span: window.end - window.width..window.end, rank, share }));
                }
            },
        );

        // Each place gets the best total before it, and the event that ends there to reach it.
        let mut best: Vec<(f64, Option<&Event>)> = vec![(0.0, None); places.len()];
        for place in 1..places.len() {
            best[place] = (best[place - 1].0, None);
            for (score, event) in &ending_at[place] {
                let total = score + place_of(event.span.start).map_or(0.0, |start| best[start].0);
                if total > best[place].0 {
                    best[place] = (total, Some(event));
                }
            }
        }
        let mut events = Vec::new();
        let mut place = places.len() - 1;
        while place > 0 {
            events.extend(best[place].1.cloned());
            place = best[place].1.and_then(|event| place_of(event.span.start)).unwrap_or(place - 1);
        }
        events.reverse();
        events
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::signal::add_white_noise;

    type Ranked = (Range<usize>, usize);

    /// Each source is a span and an amplitude in noise deviations. The patterns of neighbours overlap by about a half.
    fn find(sources: &[(Range<usize>, f64)], noise: f64, seed: u64) -> Vec<Ranked> {
        let mut data = DMatrix::zeros(37, 150);
        for (index, (span, amplitude)) in sources.iter().enumerate() {
            let pattern =
                DVector::from_fn(37, |channel, _| f64::from((6 * index..6 * index + 12).contains(&channel)))
                    .normalize();
            for sample in span.clone() {
                let sign = if (sample / (index + 2)) % 2 == 0 { 1.0 } else { -1.0 };
                data.column_mut(sample).axpy(amplitude * sign, &pattern, 1.0);
            }
        }
        add_white_noise(&mut data, &[noise; 37], &mut ChaCha8Rng::seed_from_u64(seed));
        let limits = (noise > 0.0).then(|| NoiseLimits::white(37, 150));
        let events = EventSearch { false_alarm: 1e-3, widest: 150 }.find(&data, limits.as_ref());
        events.into_iter().map(|event| (event.span, event.rank)).collect()
    }

    #[track_caller]
    fn assert_found(sources: &[(Range<usize>, f64)], expected: &[Ranked]) {
        assert_eq!(find(sources, 0.0, 0), expected);
        for seed in 0..20 {
            let found = find(sources, 1.0, seed);
            // A sample of noise brings χ²₁ and costs about 3, so more than five join a window less than once in 100.
            let is_near = |((found, rank), (span, expected)): (&Ranked, &Ranked)| {
                rank == expected && found.start.abs_diff(span.start) <= 5 && found.end.abs_diff(span.end) <= 5
            };
            assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?}");
        }
    }

    #[test]
    fn pure_noise_and_silence_have_no_events() {
        assert!((0..300).all(|seed| find(&[], 1.0, seed).is_empty()));
        assert_eq!(find(&[], 0.0, 0), []);
    }

    #[test]
    fn one_event_is_found_wherever_it_lies() {
        for span in [0..31, 62..65, 101..150, 0..150] {
            assert_found(&[(span.clone(), 12.0)], &[(span, 1)]);
        }
    }

    #[test]
    fn three_unequal_events_are_told_apart_with_or_without_gaps() {
        assert_found(
            &[(7..22, 100.0), (22..81, 6.0), (118..127, 12.0)],
            &[(7..22, 1), (22..81, 1), (118..127, 1)],
        );
    }

    #[test]
    fn overlapping_events_share_a_window_of_rank_two() {
        assert_found(&[(30..72, 10.0), (41..83, 10.0)], &[(30..83, 2)]);
    }
}
