//! Where values leave the graph as table rows.

use std::any::Any;

use super::{At, Needs};
use crate::engine::{Realization, RunResult, SweepPoint};
use crate::formats::{Caveat, Cell, TableSpec, TableWriter};

/// Makes a stage's rows for one sweep point, from the values `V` of its inputs.
pub(crate) trait Collector<V>: Send {
    /// Takes one realization. It is called for each of them, in order.
    fn collect(&mut self, values: V, realization: Realization, rows: &mut Rows) -> RunResult<()>;

    /// Writes the rows that sum up. It is called after the last realization.
    fn finish(self, _rows: &mut Rows) -> RunResult<()>
    where
        Self: Sized,
    {
        Ok(())
    }
}

impl<V, F: FnMut(V, Realization, &mut Rows) -> RunResult<()> + Send> Collector<V> for F {
    fn collect(&mut self, values: V, realization: Realization, rows: &mut Rows) -> RunResult<()> {
        self(values, realization, rows)
    }
}

/// A collector with its inputs, as the scheduler sees it.
pub(in crate::engine) trait Sink: Send {
    fn collect(&mut self, at: &At, rows: &mut Rows) -> RunResult<()>;

    fn finish(self: Box<Self>, rows: &mut Rows) -> RunResult<()>;
}

impl<N: Needs, C: Collector<N::Values>> Sink for (N, C) {
    fn collect(&mut self, at: &At, rows: &mut Rows) -> RunResult<()> {
        self.1.collect(self.0.values(at)?, at.realization(), rows)
    }

    fn finish(self: Box<Self>, rows: &mut Rows) -> RunResult<()> {
        self.1.finish(rows)
    }
}

/// One stage's tables, open at one sweep point.
pub(crate) struct Rows<'a> {
    pub(in crate::engine) writers: &'a mut [TableWriter],
    pub(in crate::engine) caveats: &'a mut Vec<(SweepPoint, Caveat)>,
    pub(in crate::engine) point: SweepPoint,
    pub(in crate::engine) points: usize,
    /// What the stage's collectors hand on from one sweep point to the next.
    pub(in crate::engine) carried: &'a mut Option<Box<dyn Any + Send>>,
    /// The axes whose cells are null in the rows that are pushed, by index.
    pub(in crate::engine) blank: Vec<usize>,
}

impl Rows<'_> {
    /// The number of points in the whole sweep.
    pub(crate) fn points(&self) -> usize {
        self.points
    }

    /// Keeps this sweep point's `part` for later. At the last point it gives the parts of all points, in order.
    pub(crate) fn gather<T: Any + Send>(&mut self, part: T) -> Option<Vec<T>> {
        let earlier = self.carried.take().and_then(|parts| parts.downcast::<Vec<T>>().ok());
        let mut parts = earlier.unwrap_or_default();
        parts.push(part);
        if parts.len() == self.points {
            return Some(*parts);
        }
        *self.carried = Some(parts);
        None
    }

    /// Gives the rows that follow the axes' values at `point`, but none for the `blank` axes, over which they sum up.
    pub(crate) fn move_to(&mut self, point: SweepPoint, blank: Vec<usize>) {
        (self.point, self.blank) = (point, blank);
    }

    /// Raises a caveat that shows only in the rows.
    pub(crate) fn caveat(&mut self, caveat: Caveat) {
        self.caveats.push((self.point, caveat));
    }

    /// The part of a file's name that tells the sweep point. It is empty if there is only one.
    pub(crate) fn point_in_name(&self) -> String {
        if self.points > 1 { format!(".point{}", self.point.0) } else { String::new() }
    }

    /// Writes a file beside the tables. Its name is the stage's, followed by `ending`.
    pub(crate) fn attach(&mut self, ending: &str, content: &[u8]) -> RunResult<()> {
        Ok(self.writers[0].attach(ending, content)?)
    }

    pub(crate) fn push(&mut self, table: &TableSpec, cells: &[Cell]) -> RunResult<()> {
        let writer = self.writers.iter_mut().find(|writer| writer.spec.name == table.name);
        Ok(writer.expect("a sink writes only the tables that it declared").push(
            self.point.0,
            &self.blank,
            cells,
        )?)
    }
}
