//! Searches that find the exact value only of the points whose bound says that they could win.

/// Each round finds the exact values down to this share of the last wanted peak among the ceilings.
const MARGIN: f64 = 0.97;
/// The number of most hopeful points whose exact scores set the score that the others must be able to reach.
const FIRST_TRIED: usize = 64;

/// The search for the highest peaks of a map.
pub(crate) struct PeakSearch {
    /// For each point, a value that the map does not pass.
    pub(crate) ceilings: Vec<f64>,
    /// A value that the last wanted peak is likely to reach, if one is known.
    pub(crate) first_level: Option<f64>,
    /// If more points than this need their exact value, the whole map is found faster.
    pub(crate) most_points: usize,
}

impl PeakSearch {
    /// Gives a map with the same highest peaks as the exact one, and 0 at the points that cannot be among them. Returns None if
    /// the whole map is needed.
    ///
    /// `last_peak` gives the height of the last wanted peak of a map, and `exact` the values at some points.
    pub(crate) fn run(
        self,
        last_peak: impl Fn(&[f64]) -> Option<f64>,
        exact: impl Fn(&[usize]) -> Vec<f64>,
    ) -> Option<Vec<f64>> {
        let Self { mut ceilings, mut first_level, mut most_points } = self;
        let mut map = vec![0.0; ceilings.len()];
        let mut is_known = vec![false; map.len()];
        loop {
            let level = first_level.take().or_else(|| Some(MARGIN * last_peak(&ceilings)?))?;
            let open: Vec<usize> =
                (0..map.len()).filter(|&point| !is_known[point] && ceilings[point] >= level).collect();
            most_points = most_points.checked_sub(open.len())?;
            for (&point, value) in open.iter().zip(exact(&open)) {
                (map[point], ceilings[point], is_known[point]) = (value, value, true);
            }
            // A point at the level or above is known, and so is each neighbour that could beat it.
            if last_peak(&map).is_some_and(|height| height >= level) {
                return Some(map);
            }
        }
    }
}

/// The `exact` outcomes of some points, among which is the one of the least `score`. `floors` has each point with the least
/// score that it could have.
pub(crate) fn contenders<T>(
    floors: Vec<(usize, f64)>,
    exact: impl Fn(usize) -> Option<T>,
    score: impl Fn(&T) -> f64,
) -> Vec<T> {
    // Some points have loose bounds, so the lowest floor need not be a good point's.
    let mut lowest = floors.clone();
    if lowest.len() > FIRST_TRIED {
        lowest.select_nth_unstable_by(FIRST_TRIED, |a, b| a.1.total_cmp(&b.1));
        lowest.truncate(FIRST_TRIED);
    }
    let tried = lowest.into_iter().filter_map(|(point, _)| exact(point));
    let to_beat = tried.map(|outcome| score(&outcome)).fold(f64::INFINITY, f64::min);
    floors.into_iter().filter(|floor| floor.1 <= to_beat).filter_map(|(point, _)| exact(point)).collect()
}
