//! What is noted beside a function's code: its traps, calls and source positions.

use super::object::SiteInfo;
use crate::operand::Label;
use crate::table::Table;

/// A place in the code: after this many bytes and this many inserts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Mark {
    pub offset: u32,
    pub inserts: u32,
}

#[derive(Debug, Default)]
pub(super) struct Notes {
    pub sites: Table<(Mark, SiteInfo)>,
    /// The site of a call, and where unwinding it leads.
    pub handlers: Vec<(Mark, Label)>,
    pub records_spans: bool,
    /// Where each source position began to be current.
    pub spans: Vec<(Mark, Option<u32>)>,
}

impl Notes {
    pub fn reset(&mut self) {
        self.sites.clear();
        self.handlers.clear();
        self.spans.clear();
    }
}
