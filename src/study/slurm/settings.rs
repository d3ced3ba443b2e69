//! The options for `sbatch` that a user gives with `--sbatch`, or in variables such as `SBATCH_CLUSTERS`.
//!
//! Most are passed on as they are. Those that would clash with the executor's own are taken out here, and either
//! worked in or refused by name.

/// The options that need care: the full name, its shortest abbreviation that `sbatch` takes, and its letter.
const SPECIAL: [(&str, &str, Option<char>); 14] = [
    ("array", "ar", Some('a')),
    ("clusters", "cluster", Some('M')),
    ("dependency", "dep", Some('d')),
    ("error", "er", Some('e')),
    ("help", "he", Some('h')),
    ("job-name", "j", Some('J')),
    ("kill-on-invalid-dep", "ki", None),
    ("output", "ou", Some('o')),
    ("quiet", "qu", Some('Q')),
    ("test-only", "te", None),
    ("usage", "usa", None),
    ("version", "vers", Some('V')),
    ("wait", "wait", Some('W')),
    ("wrap", "wr", None),
];

/// The options that never take the next word as their value.
const FLAGS: &str = "contiguous exclusive get-user-env help hold ignore-pbs nice no-kill no-requeue overcommit \
    oversubscribe parsable propagate quiet reboot requeue spread-job test-only usage use-min-nodes verbose version wait";
/// The letters of options that have no value, after which another letter may follow in the same word.
const FLAG_LETTERS: &str = "hHOQsvVW";

/// The variables that stand for special options. The later of two for one option counts, as does any `--sbatch`.
const VARIABLES: [(&str, &str); 7] = [
    ("SBATCH_ARRAY_INX", "array"),
    ("SLURM_CLUSTERS", "clusters"),
    ("SBATCH_CLUSTERS", "clusters"),
    ("SBATCH_ERROR", "error"),
    ("SBATCH_JOB_NAME", "job-name"),
    ("SBATCH_OUTPUT", "output"),
    ("SBATCH_WAIT", "wait"),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Settings {
    /// The words that every call of `sbatch` gets.
    pub(super) passed: Vec<String>,
    /// One cluster, or a list for `sbatch` to choose from.
    pub(super) clusters: Option<String>,
    /// The most tasks of the array that may run at once.
    pub(super) task_limit: Option<u32>,
    /// What the first job waits for.
    pub(super) dependency: Option<String>,
    /// Whether the user has said where the jobs' output goes. If so, the executor keeps no logs of its own.
    pub(super) has_own_logs: bool,
}

/// The names of the variables that [`Settings::read`] has dealt with, and that `sbatch` must not act on again.
pub(super) fn variables() -> impl Iterator<Item = &'static str> {
    VARIABLES.into_iter().map(|(variable, _)| variable)
}

/// A setting for `sbatch` that cannot be passed on.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum SettingError {
    #[error("the variable {name} {cause}")]
    Variable { name: &'static str, cause: &'static str },
    #[error("sbatch's option --{name} {cause}")]
    Option { name: String, cause: &'static str },
    #[error(
        "`{0}` is not an option, so sbatch would treat it as the job script; write --sbatch=--NAME=VALUE"
    )]
    NoOption(String),
}

impl Settings {
    pub(super) fn read(
        words: &[String],
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self, SettingError> {
        let mut settings = Self::default();
        for (name, option) in VARIABLES {
            if let Some(value) = variable(name).filter(|value| !value.is_empty()) {
                settings
                    .take(option, Some(&value))
                    .map_err(|cause| SettingError::Variable { name, cause })?;
            }
        }
        let mut words = one_option_each(words).into_iter().peekable();
        while let Some(word) = words.next() {
            let Some((name, attached)) = name_and_value(&word) else {
                return Err(SettingError::NoOption(word));
            };
            let is_flag =
                FLAGS.split(' ').any(|flag| flag == name) || (name.len() == 1 && FLAG_LETTERS.contains(name));
            let separate = words.next_if(|next| attached.is_none() && !is_flag && !next.starts_with('-'));
            if SPECIAL.iter().any(|(special, ..)| *special == name) {
                let value = attached.or(separate.as_deref());
                settings
                    .take(name, value)
                    .map_err(|cause| SettingError::Option { name: name.into(), cause })?;
            } else {
                settings.passed.extend([word].into_iter().chain(separate));
            }
        }
        Ok(settings)
    }

    /// Works one of the special options in. The error continues a sentence that begins with its name.
    fn take(&mut self, name: &str, value: Option<&str>) -> Result<(), &'static str> {
        match (name, value) {
            // `--quiet` would hide the job's number, and the executor does its own waiting unless it detaches.
            ("quiet" | "wait", _) | ("kill-on-invalid-dep", Some("yes")) => {}
            ("help" | "test-only" | "usage" | "version", _) => {
                return Err("would submit no job; leave it out, or see what would run with --dry-run");
            }
            ("wrap", _) => return Err("would replace the jobs' own scripts; leave it out"),
            ("kill-on-invalid-dep", _) => {
                return Err("would leave jobs in the queue forever after a failure; leave it out");
            }
            (_, None | Some("")) => return Err("needs a value"),
            ("array", Some(value)) => {
                let limit = value.split_once('%').and_then(|(_, limit)| limit.parse().ok());
                self.task_limit = Some(limit.ok_or(
                    "can only limit how many tasks run at once, as in `%4`; set the total with --jobs",
                )?);
            }
            ("clusters", Some(value)) => self.clusters = Some(value.into()),
            ("dependency", Some(value)) => self.dependency = Some(value.into()),
            (_, Some(value)) => {
                self.has_own_logs |= name != "job-name";
                self.passed.push(format!("--{name}={value}"));
            }
        }
        Ok(())
    }

    /// The `--sbatch` options with which a job, which is on the chosen cluster already, submits a further round.
    pub(super) fn for_next_round(&self) -> impl Iterator<Item = String> {
        let limit = self.task_limit.map(|limit| format!("--array=%{limit}"));
        self.passed.iter().cloned().chain(limit).map(|word| format!("--sbatch={word}"))
    }
}

/// The words, with letters such as `-HQ` taken apart.
fn one_option_each(words: &[String]) -> Vec<String> {
    let mut parted = Vec::new();
    for word in words {
        let mut word = word.clone();
        while word.len() > 2
            && word.starts_with('-')
            && word[1..].starts_with(|letter| FLAG_LETTERS.contains(letter))
        {
            parted.push(format!("-{}", word.remove(1)));
        }
        parted.push(word);
    }
    parted
}

/// An option's name, in full if it is a special one, and any value in the same word. None if the word is no option.
fn name_and_value(word: &str) -> Option<(&str, Option<&str>)> {
    if let Some(long) = word.strip_prefix("--").filter(|long| !long.is_empty()) {
        let (name, value) = long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value)));
        let special =
            SPECIAL.iter().find(|(full, shortest, _)| full.starts_with(name) && name.starts_with(shortest));
        return Some((special.map_or(name, |(full, ..)| full), value));
    }
    let (letter, value) = word.strip_prefix('-').filter(|short| *short != "-")?.split_at_checked(1)?;
    let special = SPECIAL.iter().find(|(.., short)| short.is_some_and(|short| letter.starts_with(short)));
    Some((special.map_or(letter, |(full, ..)| full), Some(value).filter(|value| !value.is_empty())))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(words: &str) -> Result<Settings, SettingError> {
        Settings::read(&words.split(' ').map(String::from).collect::<Vec<_>>(), |_| None)
    }

    #[test]
    fn an_option_is_known_in_each_spelling_that_sbatch_takes() {
        let expected = Settings {
            passed: vec!["-H".into(), "-A".into(), "lab".into()],
            clusters: Some("far".into()),
            task_limit: Some(4),
            ..Settings::default()
        };
        for words in [
            "--quiet -H -A lab --clusters=far --array=%4",
            "-HQMfar -A lab -a 0-99%4",
            "--qui -H --cluster far -A lab --arr %4 --wait",
        ] {
            assert_eq!(read(words).unwrap(), expected, "{words}");
        }
        assert_eq!(read("--cluster-constraint=x --wait-all-nodes=1").unwrap().passed.len(), 2);
    }

    #[test]
    fn what_cannot_work_is_refused_by_name() {
        for (words, name) in [
            ("--test", "--test-only"),
            ("--wrap=ls", "--wrap"),
            ("-a 1-5", "--array"),
            ("-M", "--clusters needs a value"),
            ("--hold job.sh", "`job.sh`"),
            ("--kill-on-invalid-dep=no", "--kill-on-invalid-dep"),
        ] {
            assert!(read(words).unwrap_err().to_string().contains(name), "{words}");
        }
    }

    #[test]
    fn an_option_comes_before_its_variable() {
        let variable = |name: &str| (name == "SBATCH_CLUSTERS").then(|| "far".into());
        assert_eq!(Settings::read(&[], variable).unwrap().clusters.unwrap(), "far");
        assert_eq!(Settings::read(&["-Mnear".into()], variable).unwrap().clusters.unwrap(), "near");
    }
}
