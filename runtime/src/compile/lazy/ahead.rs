//! A spare core compiles the functions that are likely to be called next.
//!
//! Those are the callees of the function that was called last, then those of earlier ones, and then the callees of
//! all these. Their code waits here, unlinked, until it is called. So the guest cannot tell, and code that never runs
//! does not lie between code that does.

use std::collections::{HashMap, VecDeque};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use lirc::Object;

use super::source::{Source, Tools};
use crate::compile::tasks::new_thread;
use crate::sync::lock;

/// Fewer bytes of bodies are compiled sooner than a thread starts.
pub(super) const WORTH_A_THREAD: usize = 4 << 10;
/// A larger body is too much to stake on a guess.
const MAX_BODY: usize = 128 << 10;
/// The code that waits may be this large, and half as large as the code that has been called.
const BASIC_ALLOWANCE: usize = 128 << 10;
/// How long the thread waits for more to do before it ends.
const PATIENCE: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Default, PartialEq)]
enum Helper {
    #[default]
    Absent,
    Waiting,
    Working,
    Compiling(u32),
}

#[derive(Default)]
struct State {
    /// The likeliest first. It may have a function twice, or one that is taken.
    likely: VecDeque<u32>,
    /// By index, whether some thread has begun on a function.
    is_taken: Vec<bool>,
    ready: HashMap<u32, Object>,
    ready_size: usize,
    called_size: usize,
    helper: Helper,
}

/// A forked child has no such thread, and may find the lock taken. So it must only [cancel](Self::cancel).
pub(super) struct Ahead {
    source: Arc<Source>,
    state: Mutex<State>,
    has_work: Condvar,
    is_cancelled: AtomicBool,
}

impl State {
    fn is_wanted(&self, function: u32, source: &Source) -> bool {
        !self.is_taken[function as usize] && source.size_of(function) <= MAX_BODY
    }

    fn has_room(&self) -> bool {
        self.ready_size <= BASIC_ALLOWANCE + self.called_size / 2
    }

    fn take_likeliest(&mut self) -> Option<u32> {
        self.has_room().then_some(())?;
        let mut likely = std::iter::from_fn(|| self.likely.pop_front());
        likely.find(|&function| !std::mem::replace(&mut self.is_taken[function as usize], true))
    }
}

impl Ahead {
    pub fn new(source: Arc<Source>) -> Arc<Self> {
        let state =
            State { is_taken: vec![false; source.info.functions.len()], ..State::default() };
        let (has_work, is_cancelled) = Default::default();
        Arc::new(Ahead { source, state: Mutex::new(state), has_work, is_cancelled })
    }

    /// The code of a function that is being called. If there is none, the caller is left to compile it.
    pub fn take(&self, function: u32) -> Option<Object> {
        let mut state = lock(&self.state);
        // The wait is usually shorter than it takes to wake a core.
        while state.helper == Helper::Compiling(function) {
            drop(state);
            thread::yield_now();
            state = lock(&self.state);
        }
        state.is_taken[function as usize] = true;
        state.ready.remove(&function).inspect(|object| state.ready_size -= object.code().len())
    }

    /// Goes on from the code of a function that is being called.
    pub fn follow(self: &Arc<Self>, object: &Object) {
        let (mut state, mut size) = (lock(&self.state), 0);
        state.called_size += object.code().len();
        let before = state.likely.len();
        for (_, callee) in object.calls() {
            if state.is_wanted(callee, &self.source) {
                size += self.source.size_of(callee);
                state.likely.push_back(callee);
            }
        }
        let added = state.likely.len() - before;
        state.likely.rotate_right(added);
        match state.helper {
            _ if state.likely.is_empty() || !state.has_room() => {}
            Helper::Waiting => {
                state.helper = Helper::Working;
                drop(state);
                self.has_work.notify_one();
            }
            Helper::Absent if size >= WORTH_A_THREAD => {
                state.helper = Helper::Working;
                drop(state);
                let this = self.clone();
                // If a thread cannot start, no other is tried.
                drop(new_thread().spawn(move || this.help()));
            }
            _ => {}
        }
    }

    /// Ends the thread, once it has finished a function or its wait.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    fn help(&self) {
        let (mut tools, mut state) = (None, lock(&self.state));
        loop {
            let function;
            (function, state) = self.wait_for_work(state);
            state.helper = function.map_or(Helper::Absent, Helper::Compiling);
            let Some(function) = function else { return };
            drop(state);
            // Whatever goes wrong will do so again, if the function is called.
            let object =
                panic::catch_unwind(AssertUnwindSafe(|| self.compile(function, &mut tools)));
            state = lock(&self.state);
            state.helper = Helper::Working;
            if let Ok(Some(object)) = object {
                for (_, callee) in object.calls() {
                    if state.is_wanted(callee, &self.source) {
                        state.likely.push_back(callee);
                    }
                }
                state.ready_size += object.code().len();
                state.ready.insert(function, object);
            }
        }
    }

    /// `None` if it is time to end.
    fn wait_for_work<'a>(
        &self,
        mut state: MutexGuard<'a, State>,
    ) -> (Option<u32>, MutexGuard<'a, State>) {
        while state.helper == Helper::Working && !self.is_cancelled.load(Relaxed) {
            if let Some(function) = state.take_likeliest() {
                return (Some(function), state);
            }
            state.helper = Helper::Waiting;
            let is_waiting = |state: &mut State| state.helper == Helper::Waiting;
            (state, _) = (self.has_work.wait_timeout_while(state, PATIENCE, is_waiting))
                .unwrap_or_else(PoisonError::into_inner);
        }
        (None, state)
    }

    fn compile(&self, function: u32, kept: &mut Option<Box<Tools>>) -> Option<Object> {
        let mut tools = kept.take().unwrap_or_else(|| Tools::new(&self.source.settings));
        self.source.compile(function, &mut tools).ok()?;
        Some(kept.insert(tools).object.clone())
    }
}
