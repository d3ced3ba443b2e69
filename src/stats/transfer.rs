//! A source's amplitude and phase across frequencies, over many realizations.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

/// A step of phase between two frequencies is taken to lead by no more than this share of a turn: responses lag.
const MOST_LEAD: f64 = 0.125;

/// For each realization, the phases at rising frequencies with their jumps taken out.
///
/// All realizations take the branch of the circular mean, so that one near a jump does not leave the others.
pub(crate) fn unwrap_phases(wrapped: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let step = |phases: &[f64], index: usize| {
        phases[index] - index.checked_sub(1).map_or(0.0, |before| phases[before])
    };
    let usual = |index: usize| {
        let mean = wrapped.iter().map(|phases| Complex64::cis(step(phases, index))).sum::<Complex64>().arg();
        if index > 0 && mean > MOST_LEAD * TAU { mean - TAU } else { mean }
    };
    let usual: Vec<f64> = (0..wrapped.first().map_or(0, Vec::len)).map(usual).collect();
    let unwrapped = |phases: &Vec<f64>| {
        let steps = usual
            .iter()
            .enumerate()
            .map(|(index, usual)| usual + Complex64::cis(step(phases, index) - usual).arg());
        steps.scan(0.0, |sum, step| Some(*sum + step).inspect(|next| *sum = *next)).collect()
    };
    wrapped.iter().map(unwrapped).collect()
}

/// The group delay of the straight line that best fits unwrapped phases at two or more frequencies.
pub(crate) fn group_delay(frequencies: &[f64], phases: &[f64]) -> f64 {
    let middle = frequencies.iter().sum::<f64>() / frequencies.len() as f64;
    let slope: f64 =
        frequencies.iter().zip(phases).map(|(frequency, phase)| (frequency - middle) * phase).sum();
    -slope / frequencies.iter().map(|frequency| (frequency - middle).powi(2)).sum::<f64>() / TAU
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delay_is_found_from_an_eighth_of_a_period_early_to_seven_eighths_late() {
        let frequencies = [16.0, 32.0, 48.0, 64.0];
        for (delay, found) in
            [(-0.007, -0.007), (0.0, 0.0), (0.03125, 0.03125), (0.054, 0.054), (0.0725, 0.01)]
        {
            let phases = |delay: f64| {
                frequencies
                    .iter()
                    .map(|frequency| Complex64::cis(1.0 - TAU * frequency * delay).arg())
                    .collect()
            };
            for (phases, off) in
                unwrap_phases(&[phases(delay - 1e-4), phases(delay + 1e-4)]).iter().zip([-1e-4, 1e-4])
            {
                assert!((group_delay(&frequencies, phases) - found - off).abs() < 1e-12, "{delay}");
            }
        }
    }
}
