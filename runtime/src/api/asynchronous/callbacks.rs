//! Limiters and hooks that wait for a future. Their methods have the form that `#[async_trait]` gives an `async fn`.

use std::pin::Pin;

use crate::api::{Store, StoreContextMut};
use crate::error::{Error, Result};
use crate::settings::{CallHook, StoreLimits};
use crate::vm::{Growth, Question, Resource};

type Pending<'a, R> = Pin<Box<dyn Future<Output = Result<R>> + Send + 'a>>;

/// Like a [`ResourceLimiter`](crate::ResourceLimiter), but it may take its time. Implement it under `#[async_trait]`.
///
/// Whatever asks it fails unless that is async.
#[allow(missing_docs, reason = "each is as in the other trait")]
pub trait ResourceLimiterAsync: Send {
    fn memory_growing<'a: 'f, 'f>(
        &'a mut self,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> Pending<'f, bool>
    where
        Self: 'f;

    fn memory_grow_failed(&mut self, _error: Error) -> Result<()> {
        Ok(())
    }

    fn table_growing<'a: 'f, 'f>(
        &'a mut self,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> Pending<'f, bool>
    where
        Self: 'f;

    fn table_grow_failed(&mut self, _error: Error) -> Result<()> {
        Ok(())
    }

    fn instances(&self) -> usize {
        StoreLimits::DEFAULT_COUNT
    }

    fn tables(&self) -> usize {
        StoreLimits::DEFAULT_COUNT
    }

    fn memories(&self) -> usize {
        StoreLimits::DEFAULT_COUNT
    }
}

/// Like a [hook](Store::call_hook), but it may take its time. Implement it under `#[async_trait]`.
pub trait CallHookHandler<T>: Send {
    /// Is told of one crossing.
    fn handle_call_event<'a: 'f, 'b: 'f, 'f>(
        &'a self,
        store: StoreContextMut<'b, T>,
        crossing: CallHook,
    ) -> Pending<'f, ()>
    where
        Self: 'f;
}

impl<T> Store<T> {
    /// Like [`limiter`](Self::limiter), and in its place.
    pub fn limiter_async(
        &mut self,
        mut find: impl (FnMut(&mut T) -> &mut dyn ResourceLimiterAsync) + Send + Sync + 'static,
    ) {
        let limiter = find(self.data_mut());
        let counts = [limiter.instances(), limiter.memories(), limiter.tables()];
        self.0.set_limiter(counts, move |data, question, pauser| {
            let (pauser, limiter) = (pauser.usable()?, find(data));
            let answer = match question {
                Question::MayGrow(Growth { resource, current, desired, maximum }) => match resource
                {
                    Resource::Memory => limiter.memory_growing(current, desired, maximum),
                    Resource::Table => limiter.table_growing(current, desired, maximum),
                },
                Question::Failed(Resource::Memory, error) => {
                    return limiter.memory_grow_failed(error).map(|()| false);
                }
                Question::Failed(Resource::Table, error) => {
                    return limiter.table_grow_failed(error).map(|()| false);
                }
            };
            pauser.wait(|| answer)?
        });
    }

    /// Like [`call_hook`](Self::call_hook), and in its place. Every call then fails unless it is async.
    pub fn call_hook_async(&mut self, hook: impl CallHookHandler<T> + Sync + 'static) {
        self.0.set_call_hook(move |store, crossing, pauser| {
            pauser.wait(|| hook.handle_call_event(StoreContextMut(store), crossing))?
        });
    }
}
