//! How a stage adds its nodes to the graph. A node names its inputs once, as [`Needs`], and its closure gets their values.

use std::any::Any;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Build;
use crate::engine::{
    At, Collector, Flow, Footprint, Key, LoadedFiles, Needs, Random, Realization, Recipe, Rows, RunResult,
    Stream,
};
use crate::formats::TableSpec;
use crate::framework::Tables;

/// The realizations of one block, each with the values of a node's inputs.
pub(crate) type BlockValues<'b, 'a, V> = &'b mut dyn Iterator<Item = RunResult<(At<'a>, V)>>;

impl Build<'_> {
    fn recipe(&mut self, needs: &impl Needs) -> Recipe {
        self.nodes += 1;
        self.shared_recipe(self.key.with(self.nodes.to_le_bytes()), needs)
    }

    fn shared_recipe(&self, key: Key, needs: &impl Needs) -> Recipe {
        let origin = self.setting.origin;
        Recipe { key, origin, needs: needs.nodes(), per_realization: false, limit: usize::MAX }
    }

    /// Makes what is stored from `flow`, now or by a later stage, depend on the files that a program loads for it.
    pub(crate) fn watch<T>(&mut self, flow: Flow<T>, files: &Arc<LoadedFiles>) {
        self.graph.watch(flow.id(), files);
    }

    /// Adds a value that follows from `needs`, and is not stored.
    pub(crate) fn derive<N: Needs, T: Any + Send + Sync>(
        &mut self,
        needs: N,
        compute: impl Fn(N::Values) -> RunResult<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let recipe = self.recipe(&needs);
        self.graph.add(recipe, move |at| compute(needs.values(at)?))
    }

    /// Like [`Self::derive`], but under a key of the caller's making, so that other stages and sweep points that
    /// make the same key get the same value.
    pub(crate) fn share<N: Needs, T: Any + Send + Sync>(
        &mut self,
        key: Key,
        needs: N,
        compute: impl Fn(N::Values) -> RunResult<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        self.graph.add(self.shared_recipe(key, &needs), move |at| compute(needs.values(at)?))
    }

    /// Adds a value drawn anew for each realization from the stage's random stream. A stage draws at most one.
    pub(crate) fn draw<N: Needs, T: Any + Send + Sync>(
        &mut self,
        needs: N,
        compute: impl Fn(N::Values, &mut Random, &At) -> RunResult<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let stream = Stream::new(self.setting.seed, self.setting.name);
        assert!(self.used.stream.replace(stream.key()).is_none(), "two draws would get the same numbers");
        self.key = self.key.with(stream.key());
        let recipe = Recipe { per_realization: true, ..self.recipe(&needs) };
        self.graph.add(recipe, move |at| compute(needs.values(at)?, &mut stream.at(at.realization()), at))
    }

    /// Adds a value that the cache keeps.
    pub(crate) fn store<N: Needs, T: Storable>(
        &mut self,
        needs: N,
        compute: impl Fn(N::Values) -> RunResult<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        self.store_first(usize::MAX, needs, compute)
    }

    /// Like [`Self::store`], for only the first `limit` realizations.
    pub(crate) fn store_first<N: Needs, T: Storable>(
        &mut self,
        limit: usize,
        needs: N,
        compute: impl Fn(N::Values) -> RunResult<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let recipe = Recipe { limit, ..self.recipe(&needs) };
        self.graph.add_stored(recipe, move |block| block.map(|at| compute(needs.values(&at?)?)).collect())
    }

    /// Like [`Self::store`], with all realizations of a block at once. It gives one value for each of them.
    pub(crate) fn store_blocks<N: Needs, T: Storable>(
        &mut self,
        needs: N,
        compute: impl Fn(BlockValues<N::Values>) -> RunResult<Vec<T>> + Send + Sync + 'static,
    ) -> Flow<T> {
        let recipe = self.recipe(&needs);
        self.graph.add_stored(recipe, move |block| {
            compute(&mut block.map(|at| at.and_then(|at| needs.values(&at).map(|values| (at, values)))))
        })
    }

    /// Like [`Self::store`], under a key as for [`Self::share`].
    pub(crate) fn store_shared<N: Needs, T: Storable>(
        &mut self,
        key: Key,
        needs: N,
        compute: impl Fn(N::Values) -> RunResult<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let recipe = self.shared_recipe(key, &needs);
        self.graph.add_stored(recipe, move |block| block.map(|at| compute(needs.values(&at?)?)).collect())
    }

    /// Adds a value for the report or the manifest. It is stored for the first realization, and counts as no stage's
    /// work.
    pub(crate) fn store_aside<N: Needs, T: Storable>(
        &mut self,
        needs: N,
        compute: impl Fn(N::Values) -> RunResult<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let value = self.store_first(1, needs, compute);
        self.graph.disown(value.id());
        value
    }

    /// Adds the node that writes the stage's tables, with rows from each of the first `limit` realizations.
    pub(crate) fn write<N: Needs>(
        &mut self,
        tables: &[&'static TableSpec],
        needs: N,
        limit: usize,
        write: impl Fn(N::Values, Realization, &mut Rows) -> RunResult<()> + Send + Sync + 'static,
    ) -> Tables {
        let write = Arc::new(write);
        self.collect(tables, needs, limit, move || {
            let write = write.clone();
            move |values: N::Values, realization: Realization, rows: &mut Rows| {
                write(values, realization, rows)
            }
        })
    }

    /// Like [`Self::write`], for tables that sum up over the realizations. `start` makes the collector of one sweep point.
    pub(crate) fn collect<N: Needs, C: Collector<N::Values> + 'static>(
        &mut self,
        tables: &[&'static TableSpec],
        needs: N,
        limit: usize,
        start: impl Fn() -> C + Send + Sync + 'static,
    ) -> Tables {
        let recipe = Recipe { per_realization: true, limit, ..self.recipe(&needs) };
        self.sink = Some((self.graph.add_sink(recipe, needs, start), tables.to_vec()));
        Tables
    }

    /// Declares the bytes of a large value, and those that computing it takes besides.
    pub(crate) fn declare_memory<T>(&mut self, flow: Flow<T>, held: f64, scratch: f64) -> Flow<T> {
        self.graph.declare_memory(flow.id(), Footprint { held, scratch });
        flow
    }

    /// Declares the bytes that the stage's tables keep of each realization.
    pub(crate) fn declare_table_memory(&mut self, held: f64) {
        self.sink
            .iter()
            .for_each(|(node, _)| self.graph.declare_memory(*node, Footprint { held, scratch: 0.0 }));
    }
}

pub(crate) trait Storable: Any + Send + Sync + Serialize + DeserializeOwned {}

impl<T: Any + Send + Sync + Serialize + DeserializeOwned> Storable for T {}
