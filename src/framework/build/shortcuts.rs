//! How a stage avoids doing slow checks again.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::Build;
use super::nodes::Storable;
use crate::engine::{Flow, Halt, Key, Sampler};

impl Build<'_> {
    /// Gives something slow that the checks need, such as a head's shape, from the cache if it is there. It must follow
    /// from the stage's parameters, its inputs and the files read so far.
    pub(crate) fn remember<T: Storable>(&self, name: &str, compute: impl FnOnce() -> T) -> T {
        self.recall(self.key().with("remembered").with(name), compute)
    }

    /// Like [`Self::remember`], for a value that several stages need. `key` must cover all that it follows from.
    pub(crate) fn remember_shared<T: Storable>(&mut self, key: Key, compute: impl FnOnce() -> T) -> Arc<T> {
        let stored = key.with_arithmetic();
        self.once(key, |build| build.recall(stored, compute))
    }

    /// Computes a value of the first realization now, for a stage whose very shape follows from it. That is slow, so it
    /// belongs within [`Self::remember`]. The error is a message.
    pub(crate) fn first_value<T: Any + Send + Sync>(&self, flow: Flow<T>) -> Result<Arc<T>, String> {
        let interrupt = AtomicBool::new(false);
        let sampler = Sampler::new(self.graph, self.memo.cache.as_ref(), Some(1), &interrupt);
        match sampler.and_then(|sampler| sampler.values(flow, 0..1, 1)) {
            Ok(mut values) => Ok(values.remove(0)),
            Err(Halt::Failed { message, .. }) => Err(message),
            Err(_) => Err("it was interrupted".into()),
        }
    }

    /// Gives every stage that asks under this key the very same value. `key` must cover all that it follows from.
    pub(crate) fn once<T: Any + Send + Sync>(&mut self, key: Key, make: impl FnOnce(&Self) -> T) -> Arc<T> {
        let known = self.memo.made.get(&key).and_then(|known| known.clone().downcast().ok());
        let value: Arc<T> = known.unwrap_or_else(|| Arc::new(make(self)));
        self.memo.made.insert(key, value.clone());
        value
    }

    fn recall<T: Storable>(&self, key: Key, compute: impl FnOnce() -> T) -> T {
        let Some(cache) = &self.memo.cache else { return compute() };
        cache.load(key).unwrap_or_else(|| {
            let value = compute();
            cache.store(key, 0.0, &value);
            value
        })
    }

    /// Whether no stage has asked with this key before.
    pub(crate) fn is_first(&mut self, key: Key) -> bool {
        self.memo.passed.insert(key)
    }

    /// Skips a check that has passed before, as at another sweep point. `key` must cover what it looks at.
    pub(crate) fn check_once(&mut self, key: Key, check: impl FnOnce(&mut Self)) {
        if !self.memo.passed.contains(&key) {
            let before = self.faults.len() + self.doubts.len();
            check(self);
            self.memo.passed.extend((self.faults.len() + self.doubts.len() == before).then_some(key));
        }
    }
}
