//! The inputs of a node. One value both declares the edges of the graph and fetches what they carry.

use std::any::Any;
use std::sync::Arc;

use super::{At, Flow, NodeId};
use crate::engine::RunResult;

/// A node's inputs: a [`Flow`], or a tuple, an `Option` or a `Vec` of inputs. The values have the same shape, with an
/// `Arc<T>` for each `Flow<T>`.
pub(crate) trait Needs: Clone + Send + Sync + 'static {
    type Values;

    fn nodes(&self) -> Vec<NodeId>;

    /// The inputs' values in one realization.
    fn values(&self, at: &At) -> RunResult<Self::Values>;
}

impl<T: Any + Send + Sync> Needs for Flow<T> {
    type Values = Arc<T>;

    fn nodes(&self) -> Vec<NodeId> {
        vec![self.node]
    }

    fn values(&self, at: &At) -> RunResult<Arc<T>> {
        at.get(*self)
    }
}

impl<N: Needs> Needs for Option<N> {
    type Values = Option<N::Values>;

    fn nodes(&self) -> Vec<NodeId> {
        self.iter().flat_map(N::nodes).collect()
    }

    fn values(&self, at: &At) -> RunResult<Self::Values> {
        self.as_ref().map(|need| need.values(at)).transpose()
    }
}

impl<N: Needs> Needs for Vec<N> {
    type Values = Vec<N::Values>;

    fn nodes(&self) -> Vec<NodeId> {
        self.iter().flat_map(N::nodes).collect()
    }

    fn values(&self, at: &At) -> RunResult<Self::Values> {
        self.iter().map(|need| need.values(at)).collect()
    }
}

impl Needs for () {
    type Values = ();

    fn nodes(&self) -> Vec<NodeId> {
        Vec::new()
    }

    fn values(&self, _: &At) -> RunResult<()> {
        Ok(())
    }
}

macro_rules! tuple {
    ($($need:ident $index:tt),*) => {
        impl<$($need: Needs),*> Needs for ($($need,)*) {
            type Values = ($($need::Values,)*);

            fn nodes(&self) -> Vec<NodeId> {
                [$(self.$index.nodes()),*].concat()
            }

            fn values(&self, at: &At) -> RunResult<Self::Values> {
                Ok(($(self.$index.values(at)?,)*))
            }
        }
    };
}

tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);
tuple!(A 0, B 1, C 2, D 3);
tuple!(A 0, B 1, C 2, D 3, E 4);
