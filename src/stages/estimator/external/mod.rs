//! Estimators that run in processes of their own. They never get the true sources.

mod command;
mod messages;
mod process;
mod python;
mod replies;
mod user;
mod warden;
mod workers;

pub(crate) use command::External;
pub(crate) use python::Python;
