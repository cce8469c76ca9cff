//! Parallel moves.

use lowir::{Reg, RegSet, Type};

use super::assembler::Assembler;
use crate::operand::{Slot, Source};
use crate::target::Emit;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Destination {
    Reg(Reg),
    Slot(Slot),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Move {
    pub ty: Type,
    pub to: Destination,
    pub from: Source,
}

impl Assembler {
    /// Does all the moves as if at once. No slot may be both read and written, so stores can go first
    /// and loads last.
    #[inline(always)]
    pub(crate) fn parallel_move(&mut self, moves: &[Move]) {
        match *moves {
            [Move { ty, to: Destination::Reg(to), from }] if from != Source::Reg(to) => {
                self.load(ty, to, from)
            }
            _ => self.several_moves(moves),
        }
    }

    #[inline(never)]
    fn several_moves(&mut self, moves: &[Move]) {
        let (mut read, mut written, mut loads) = (RegSet::EMPTY, RegSet::EMPTY, false);
        for &Move { ty, to, from } in moves {
            match (to, from) {
                (Destination::Slot(slot), _) => self.store(ty, slot, from),
                (Destination::Reg(to), Source::Reg(from)) => {
                    (read, written) = (read | from, written | to)
                }
                _ => loads = true,
            }
        }
        let copies = moves.iter().filter_map(|&Move { ty, to, from }| match (to, from) {
            (Destination::Reg(to), Source::Reg(from)) if to != from => Some((ty, to, from)),
            _ => None,
        });
        if !(read & written).is_empty() {
            self.shuffle(copies);
        } else if !written.is_empty() {
            copies.for_each(|(ty, to, from)| self.copy(ty, to, from));
        }
        if !loads {
            return;
        }
        for &Move { ty, to, from } in moves {
            if let (Destination::Reg(to), Source::Slot(_) | Source::Imm(_)) = (to, from) {
                self.load(ty, to, from);
            }
        }
    }

    #[inline(never)]
    fn shuffle(&mut self, copies: impl Iterator<Item = (Type, Reg, Reg)>) {
        let (mut pending, mut sources) = (RegSet::EMPTY, [(Reg::new(0), Type::I32); Reg::COUNT]);
        for (ty, to, from) in copies {
            pending |= to;
            sources[to.index()] = (from, ty);
        }
        while let Some(first) = pending.first() {
            let read = pending.iter().fold(RegSet::EMPTY, |read, to| read | sources[to.index()].0);
            let ready = pending - read;
            for to in ready.iter() {
                let (from, ty) = sources[to.index()];
                self.copy(ty, to, from);
            }
            pending -= ready;
            if !ready.is_empty() {
                continue;
            }
            // Only cycles are left. An exchange settles one register, and displaces its old value.
            let (from, ty) = sources[first.index()];
            self.exchange(ty, first, from);
            pending -= first;
            for to in pending.iter() {
                if sources[to.index()].0 == first {
                    sources[to.index()].0 = from;
                    if to == from {
                        pending -= to;
                    }
                }
            }
        }
    }
}
