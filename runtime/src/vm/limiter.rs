//! Asking the host whether a store may grow.

use super::pause::Pauser;
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub(crate) enum Resource {
    /// In bytes. The collected heap counts as one.
    Memory,
    /// In elements.
    Table,
}

#[derive(Clone, Copy)]
pub(crate) struct Growth {
    pub resource: Resource,
    pub current: usize,
    pub desired: usize,
    pub maximum: Option<usize>,
}

pub(crate) enum Question {
    MayGrow(Growth),
    /// What it has allowed has failed. Only an error of its own matters.
    Failed(Resource, Error),
}

/// It has the host's data, but cannot reach the store.
pub(crate) type Answers = Box<dyn FnMut(Question, Pauser) -> Result<bool> + Send + Sync>;

pub(crate) struct Limiter {
    pub answers: Answers,
    pub instances: u64,
    pub memories: u64,
    pub tables: u64,
}
