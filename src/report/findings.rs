//! What a summary comes to, in sentences.

use super::rounding::{brief, distance};
use super::rows::{Row, having, numbers, rows, split};
use crate::formats::presentation::{Finding, Reduction};
use crate::formats::{Manifest, PrecisionRecord, Table, counted};
use crate::stats::quantile;

/// The most estimators that get a sentence each. With more, one sentence has the best and the worst.
const MOST_ESTIMATORS: usize = 4;

/// The most values that a sentence lists. Of more, it has the least and the greatest.
const MOST_LISTED: usize = 4;

/// The sentences of one of a table's declared findings.
pub(super) fn sentences(finding: &Finding, table: &Table, axes: &[&str]) -> Vec<String> {
    match finding {
        Finding::Errors => error_findings(table, axes),
        Finding::Stated { column } => rows(table).iter().map(|row| row.text(column).into()).collect(),
        Finding::Values { subject, column, unit, by, of } => {
            let keys: Vec<&str> = axes.iter().copied().chain(by.iter().map(String::as_str)).collect();
            Vec::from_iter(values(&rows(table), &keys, (column, of), subject, unit))
        }
    }
}

pub(super) fn reduced(rows: &[Row], column: &str, reduction: &Reduction) -> Option<f64> {
    let counts = |row: &&Row| match reduction {
        Reduction::LeastWhere { column, reaches } => row.number(column) >= Some(*reaches),
        _ => true,
    };
    let mut values: Vec<f64> = rows.iter().filter(counts).filter_map(|row| row.number(column)).collect();
    values.sort_by(f64::total_cmp);
    let least = *values.first()?;
    Some(if let Reduction::Median = reduction { quantile(&values, 0.5) } else { least })
}

/// A sentence on a column's value for each setting of the `keys`. A key that does not change it is not mentioned.
fn values(
    all: &[Row],
    keys: &[&str],
    (column, of): (&str, &Reduction),
    subject: &str,
    unit: &str,
) -> Option<String> {
    let groups = split(all, keys);
    let mut found: Vec<(Row, f64)> =
        groups.iter().filter_map(|group| Some((group[0], reduced(group, column, of)?))).collect();
    found.sort_by(|a, b| a.1.total_cmp(&b.1));
    let firsts: Vec<Row> = groups.iter().map(|group| group[0]).collect();
    let keys: Vec<&str> = keys.iter().copied().filter(|key| split(&firsts, &[key]).len() > 1).collect();
    let amount = |value: f64| format!("{} {unit}", brief(value)).trim_end().to_owned();
    let case = |(row, value): &(Row, f64)| amount(*value) + &row.circumstances(&keys);
    let (least, most) = found.first().zip(found.last())?;
    Some(if least.1 == most.1 && found.len() == groups.len() {
        format!("The {subject} is {}.", amount(least.1))
    } else if found.len() <= MOST_LISTED {
        format!("The {subject} is {}.", found.iter().map(case).collect::<Vec<_>>().join("; "))
    } else {
        format!("The {subject} ranges from {} to {}.", case(least), case(most))
    })
}

fn error_findings(summary: &Table, axes: &[&str]) -> Vec<String> {
    let pooled = having(&rows(summary), "source", "all");
    let range = |of_estimator: &Vec<Row>| {
        let known = || of_estimator.iter().filter_map(|&row| Some((row, row.number("rmse_mm")?)));
        let (best, least) = known().min_by(|a, b| a.1.total_cmp(&b.1))?;
        let (worst, most) = known().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let name = of_estimator[0].stage("estimator");
        Some(
            match best.numbers(["rmse_low_mm", "rmse_high_mm"]).map(|ends| ends.map(distance).join(" to ")) {
                _ if of_estimator.len() > 1 && least < most => format!(
                    "The RMSE of {name} ranges from {} mm at {} to {} mm at {}.",
                    distance(least),
                    best.setting(axes),
                    distance(most),
                    worst.setting(axes)
                ),
                interval => format!(
                    "The RMSE of {name} is {} mm{}.",
                    distance(least),
                    interval.map(|ends| format!(" (95% CI {ends} mm)")).unwrap_or_default()
                ),
            },
        )
    };
    let estimators = split(&pooled, &["estimator"]);
    let errors: Vec<String> = match estimators.len() <= MOST_ESTIMATORS {
        true => estimators.iter().filter_map(range).collect(),
        false => {
            let subject = if estimators[0].len() > 1 { "median RMSE over the sweep" } else { "RMSE" };
            Vec::from_iter(values(&pooled, &["estimator"], ("rmse_mm", &Reduction::Median), subject, "mm"))
        }
    };
    let [failed, all] = ["n_failed", "n"].map(|column| numbers(&pooled, column).iter().sum::<f64>() as usize);
    let failures = match failed {
        0 => None,
        _ => Some(format!(
            "In {failed} of the {} the source was not located, and these are left out of the errors.",
            counted(all, "outcome")
        )),
    };
    errors.into_iter().chain(failures).collect()
}

/// A sentence on whether the run reached its precision, or None if no precision was asked for.
pub(super) fn precision_finding(manifest: &Manifest) -> Option<String> {
    let state @ PrecisionRecord { wanted, reached, .. } = manifest.precision?;
    let count = counted(manifest.realizations, "realization");
    let percent = |share: f64| format!("{}%", (share * 1e4).round() / 100.0);
    let remedy = match manifest.caveats.iter().any(|caveat| caveat.kind == "repeated_noise") {
        true => "Use a longer recording of the noise, which further realizations only repeat.",
        false => "Raise `max_realizations`.",
    };
    Some(match reached {
        _ if state.is_reached() => {
            format!("After {count}, every RMSE's confidence interval is within {} of it.", percent(wanted))
        }
        Some(reached) if reached <= wanted => format!(
            "The precision of {} was not reached in {count}: rare large errors could still lie outside a confidence interval. {remedy}",
            percent(wanted)
        ),
        _ => {
            let state = reached.map_or("some RMSE has no confidence interval".into(), |reached| {
                format!("the widest confidence interval is {}", percent(reached))
            });
            format!("The precision of {} was not reached in {count}: {state}. {remedy}", percent(wanted))
        }
    })
}
