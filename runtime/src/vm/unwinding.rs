//! What a throw does with each frame, remembered by its return address.
//!
//! Finding that out takes several searches, and programs throw along the same few paths. A store's code never goes away,
//! so nothing here gets stale.

use std::num::NonZero;

use lirc::Optimization;
use lowir::RegSet;

use super::modules::Modules;
use crate::settings::Settings;

const REMEMBERED: usize = 256;

#[derive(Clone, Copy, Default)]
pub(super) struct Unwind {
    /// Zero if the entry is vacant.
    return_address: usize,
    pub handler: Option<NonZero<usize>>,
    /// As in a [`Site`](crate::compile::Site).
    pub frame_size: usize,
    pub saved: RegSet,
}

pub(super) struct Unwinding {
    /// It is empty until the first throw.
    known: Vec<Unwind>,
    remembers: bool,
}

impl Unwinding {
    pub fn new(settings: &Settings) -> Self {
        Unwinding {
            known: Vec::new(),
            remembers: settings.optimizations.has(Optimization::CacheThrows),
        }
    }

    /// `None` unless the address follows a call in one of the modules.
    #[inline]
    pub fn at(&mut self, return_address: usize, modules: &Modules) -> Option<Unwind> {
        let place = (return_address ^ return_address >> 8) % REMEMBERED;
        match self.known.get(place) {
            Some(&known) if known.return_address == return_address => Some(known),
            _ => self.learn(place, return_address, modules),
        }
    }

    #[inline(never)]
    fn learn(&mut self, place: usize, return_address: usize, modules: &Modules) -> Option<Unwind> {
        let code = modules.at(return_address.wrapping_sub(1))?.code();
        let (site, handler) = (code.call_at(return_address)?, code.handler_at(return_address));
        let handler = handler.and_then(NonZero::new);
        let unwind =
            Unwind { return_address, handler, frame_size: site.frame_size, saved: site.saved };
        if self.remembers && self.known.try_reserve_exact(REMEMBERED - self.known.len()).is_ok() {
            self.known.resize(REMEMBERED, Unwind::default());
            self.known[place] = unwind;
        }
        Some(unwind)
    }
}
