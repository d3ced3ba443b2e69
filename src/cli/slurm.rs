//! The options of `run --executor slurm`.

use clap::Args;

use crate::study::SlurmOptions;

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Slurm options")]
pub(super) struct SlurmArguments {
    /// Split the work into at most this many array tasks [default: 100]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    jobs: Option<u32>,
    /// The Slurm partition to submit the jobs to
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// The time limit of each job, such as 30 or 2:00:00
    #[arg(long)]
    time: Option<String>,
    /// The memory of each job, such as 4G
    #[arg(long, value_name = "SIZE")]
    mem: Option<String>,
    /// A further option for sbatch, such as --sbatch=--account=lab; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// Submit the jobs and return, instead of waiting for them
    #[arg(long)]
    detach: bool,
}

impl SlurmArguments {
    pub(super) fn options(&self) -> SlurmOptions {
        SlurmOptions {
            jobs: self.jobs,
            partition: self.partition.clone(),
            time: self.time.clone(),
            mem: self.mem.clone(),
            sbatch: self.sbatch.clone(),
            detach: self.detach,
        }
    }
}
