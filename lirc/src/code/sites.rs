//! Noting the sites and spans of the code that is being emitted.

use lowir::TrapCode;

use super::assembler::Assembler;
use super::maps::Map;
use super::notes::Mark;
use super::object::SiteInfo;
use crate::operand::Label;

impl Assembler {
    pub fn record_spans(&mut self) {
        self.notes.records_spans = true;
    }

    #[inline]
    pub fn set_position(&mut self, position: u32) {
        self.position = position;
        if self.notes.records_spans {
            self.begin_span(Some(position));
        }
    }

    pub fn begin_stubs(&mut self) {
        if self.notes.records_spans {
            self.begin_span(None);
        }
    }

    #[cold]
    fn begin_span(&mut self, position: Option<u32>) {
        self.notes.spans.push((self.here(), position));
    }

    /// Notes that a fault in the instruction at `start` is a trap.
    #[inline(always)]
    pub fn note_trap(&mut self, start: Mark, code: TrapCode, position: u32) {
        self.notes.sites.push_last((start, SiteInfo::new(position, Some(code))));
    }

    /// Notes that the last instruction is a call.
    #[inline]
    pub fn note_call(&mut self) {
        self.notes.sites.push_last((self.back(1), SiteInfo::new(self.position, None)));
    }

    /// Notes the stack map of the last call.
    pub fn note_map(&mut self, map: Map) {
        self.notes.sites.last().into_iter().for_each(|&(call, _)| self.maps.give(call, map));
    }

    /// Notes where unwinding the last call leads.
    pub fn note_handler(&mut self, landing: Label) {
        self.notes.handlers.extend(self.notes.sites.last().map(|&(call, _)| (call, landing)));
    }
}
