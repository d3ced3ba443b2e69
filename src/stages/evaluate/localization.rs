use schemars::JsonSchema;
use serde::Deserialize;

use super::NO_TRUTH;
use super::activity::{Activity, Colouring};
use super::caveats::{
    check_independence, check_inverse_crime, check_stated_surplus, is_misled_by_dropping, notable_move,
};
use super::error_collector::{ErrorCollector, Judged};
use super::grouping::GroupBy;
use super::outcome::{Matching, among, judge};
use super::outcome_table::TRIALS;
use super::pairs::{GROUP_PAIRS, PAIRS};
use super::tally::{Conditions, GROUPS, SUMMARY};
use crate::formats::{TableSpec, nearest_words};
use crate::framework::parameters::{Input, Length, NotNegative, OneOrMore, Positive};
use crate::framework::{Build, Product, Stage};
use crate::spec::Role;
use crate::values::data::Bound;
use crate::values::estimates::data_of;
use crate::values::{Estimates, Truth};

/// The default GOSPA cutoff, in metres. An estimate this far from its source is in another lobe, and no better than
/// none.
const CUTOFF: f64 = 0.04;

/// Under noise that is correlated in time, a segment of up to 16 samples gets a bound. It takes some tens of
/// milliseconds, so it is found only if it is the same in every realization.
const MOST_COLOURED_SAMPLES: usize = 16;

/// The localization error: how far the estimated dipoles lie from the true sources.
///
/// In each realization, the estimated dipoles are matched to the active sources so that the total distance is smallest.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Localization {
    /// The estimators to compare, or `"*"` for all in the pipeline.
    estimates: OneOrMore<Input<Estimates>>,
    /// Restricts the evaluation to the sources with these names. They are matched first, and an unmatched dipole is not
    /// a false positive if it lies within `gospa_cutoff` of one of the other sources.
    sources: Option<OneOrMore<String>>,
    /// The largest distance at which a dipole is matched to a source. A dipole farther away is a false positive, and
    /// the source is missed. Without it, a dipole is matched at any distance, which counts as its localization error.
    match_within: Option<Positive<Length>>,
    /// The distance threshold for the summary's `share_within`, the fraction of outcomes that are located within it.
    #[schemars(extend("default" = "10 mm"))]
    within: NotNegative<Length>,
    /// The cutoff of the GOSPA error, `gospa_mm`: the penalty for a missed source, a failed fit or a surplus dipole,
    /// and the most that any localization error can add. The default is `match_within` if that is given, and otherwise
    /// 40 mm.
    gospa_cutoff: Option<Positive<Length>>,
    /// A column of the table `trials`, such as `depth_mm`. The errors are then also summarized and compared in bins of
    /// that column.
    group_by: Option<GroupBy>,
}

/// The outcomes of each estimator at one sweep point.
#[derive(Clone)]
pub(crate) struct Errors {
    pub(super) judged: Vec<Judged>,
    /// The distance for `share_within`.
    pub(super) near: f64,
    /// The difference between two estimators, in mm, in a rare realization in which only one of them finds the source.
    pub(super) rare_difference_mm: f64,
}

impl Product for Errors {
    const ROLE: Role = Role { name: "errors", noun: "localization errors" };
}

/// Whether each of the sources with these names is judged.
fn chosen(build: &mut Build, names: &[String], wanted: Option<&[String]>) -> Option<Vec<bool>> {
    if let Some(absent) = wanted.into_iter().flatten().find(|name| !names.contains(name)) {
        let nearest = nearest_words(absent, names.iter().map(String::as_str));
        return build.refuse(
            "sources",
            format!("there is no source `{absent}`"),
            format!("the nearest names are {nearest}"),
        );
    }
    Some(names.iter().map(|name| wanted.is_none_or(|wanted| wanted.contains(name))).collect())
}

impl Judged {
    /// Adds the nodes that judge one estimator. They are keyed by the estimator, so that changing another one does not
    /// compute them again.
    fn new(
        build: &mut Build,
        input: &Input<Estimates>,
        matching: Matching,
        wanted: Option<&[String]>,
    ) -> Option<Self> {
        let Estimates { segments, search, weak_direction, .. } = build.input(input);
        let (data, weak_direction) = (data_of(build, input), *weak_direction);
        let key = build.key_of(input);
        check_inverse_crime(build, input, search.points.as_deref());
        check_stated_surplus(build, input);
        let stated = data.layout().time.spans().to_vec();
        let truth = data.need_truth(build, "estimates", NO_TRUTH)?;
        let Truth { sources, elements, spans, bound, .. } = *truth;
        let is_judged = chosen(build, &truth.names, wanted)?;
        let names = among(truth.names.iter().cloned(), &is_judged).collect();
        let choice: Vec<u8> = is_judged.iter().map(|&is_marked| u8::from(is_marked)).collect();
        let marks = is_judged.clone();
        let surface =
            truth.space.iter().chain(&search.points).find(|space| !space.surfaces.is_empty()).cloned();
        let surfaces = surface.clone();
        let trials = [data.layout().time.trials(), truth.trials(&data.layout().time)];
        let model = build.share(key.with("model"), data.measurement(), move |measurement| {
            Ok(measurement.whitened().with_weak_direction(weak_direction))
        });
        let dropping = (search.placing, notable_move(search.points.as_deref()));
        let activity = build.share(
            key.with("activity"),
            (model, sources, elements, spans),
            move |(model, sources, elements, spans)| {
                let mut activity = Activity::new(&model, &sources, &elements, &stated, &spans, trials);
                activity.is_misleading = is_misled_by_dropping(&model, &activity, dropping);
                Ok(activity)
            },
        );
        let frequencies = data.layout().time.frequencies().map(|frequencies| frequencies.len());
        let visibility = data.layout().placement.visibility();
        let judgement = build.store_shared(
            key.with("judgement")
                .with(&choice)
                .with(matching.reach.to_le_bytes())
                .with(matching.cutoff.to_le_bytes()),
            (*segments, activity),
            move |(segments, activity)| {
                Ok(judge(
                    &visibility,
                    &activity,
                    &segments,
                    (matching, &marks),
                    frequencies,
                    surfaces.as_deref(),
                ))
            },
        );
        let layout = data.layout();
        let whitener = layout.time.whitener();
        let is_steady = !build.varies(model) && !build.varies(activity);
        let colour = match layout.has_white_columns() {
            true => Some(Colouring::White),
            false if is_steady => Some(Colouring::UpTo(MOST_COLOURED_SAMPLES)),
            false => whitener.map(|_| Colouring::UpTo(0)),
        };
        let needs = (model, activity, whitener);
        let colour = colour.filter(|_| bound == Bound::Valid);
        colour.is_some().then(|| build.state("bound", true));
        let bounds = match colour {
            Some(colour) => build.store_shared(
                key.with("bounds").with(&choice),
                needs,
                move |(model, activity, whitener)| {
                    let variances = activity.least_variances(&model, whitener.as_deref(), colour);
                    Ok(among(variances, &is_judged).collect())
                },
            ),
            None => build.share(key.with("no bounds"), (), move |()| Ok(vec![None; is_judged.len()])),
        };
        let estimator = build.name_of(input);
        surface.as_ref().inspect(|space| build.draws_on(&estimator, space));
        let radius = layout.placement.head.conductor.extent().1;
        let conditions = Conditions {
            is_oracle: truth.is_leaked,
            independence: check_independence(build, input),
            gross_mm: if build.varies(judgement) { radius.min(matching.reach) * 1e3 } else { 0.0 },
        };
        Some(Self { estimator, surface, sources: names, conditions, judgement, bounds })
    }
}

impl Stage for Localization {
    const TYPE: &'static str = "evaluate.localization";
    const METHOD: &'static str = "[for {estimates?}, ]estimated dipoles were matched to the true sources[ {sources:names}] by \
        minimizing the total distance[, with no match beyond {match_within}]. The localization error \
        was the distance within each matched pair, summarized by its root mean square (RMSE) with a 95% \
        confidence interval[ and by the proportion within {within!}][, and in bins of \
        {group_by.column:names}[ of width {group_by.width}| with the edges {group_by.edges:list}]|, and \
        in bins of {group_by:names}]. Any missed sources, failed fits and surplus dipoles were scored \
        by the GOSPA metric (@rahmathullah2017) with a cutoff of [{gospa_cutoff}|{match_within}|40 \
        mm][<#bound>. The scatter of the estimates was set against the Cramér-Rao bound (@mosher1993) under \
        the true forward and noise models, where that was defined][<estimates.1>. Estimators were compared by paired t tests with Bonferroni correction]";
    const TABLES: &'static [&'static TableSpec] = &[&SUMMARY, &TRIALS, &PAIRS, &GROUPS, &GROUP_PAIRS];
    const HAS_PRECISION: bool = true;
    type Product = Errors;

    fn build(self, build: &mut Build) -> Option<Errors> {
        let matching = Matching {
            reach: self.match_within.map_or(f64::INFINITY, |reach| reach.si()),
            cutoff: self.gospa_cutoff.or(self.match_within).map_or(CUTOFF, |cutoff| cutoff.si()),
        };
        let judged: Vec<Judged> = self
            .estimates
            .iter()
            .map(|input| Judged::new(build, input, matching, self.sources.as_deref()))
            .collect::<Option<_>>()?;
        let needs = Judged::needs(&judged);
        let grouping =
            self.group_by.as_ref().map_or(Some(None), |group_by| group_by.build(build).map(Some))?;
        let tables = if grouping.is_some() { Self::TABLES } else { &Self::TABLES[..3] };
        // Each error is kept twice, for the medians of its source and of all.
        let bytes = judged.iter().map(|judged| 32.0 * judged.sources.len() as f64 + 16.0).sum();
        let rare_difference_mm = matching.cutoff.max(CUTOFF.min(matching.reach)) * 1e3;
        let errors = Errors { judged: judged.clone(), near: self.within.si(), rare_difference_mm };
        build.collect(tables, needs, usize::MAX, move || {
            ErrorCollector::new(judged.clone(), self.within.si(), grouping.clone())
        });
        build.declare_table_memory(bytes);
        Some(errors)
    }
}
