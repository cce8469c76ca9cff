//! Code that goes after the body, out of the way of the paths that do not need it.

use std::ops::Range;

use lowir::{RegSet, TrapCode};

use crate::alloc::Allocator;
use crate::code::{Assembler, Map, Move};
use crate::operand::Label;
use crate::target::Emit;

#[derive(Debug)]
pub(super) enum Stub {
    Trap { code: TrapCode, position: u32 },
    Edge { moves: Range<usize>, target: Label },
    Service { request: u16, live: RegSet, map: Map, position: u32, back: Label },
}

#[derive(Debug, Default)]
pub(crate) struct Stubs {
    all: Vec<(Label, Stub)>,
    /// Those of the edges.
    moves: Vec<Move>,
}

impl Stubs {
    pub(super) fn reset(&mut self) {
        self.all.clear();
        self.moves.clear();
    }

    #[inline]
    pub(super) fn add(&mut self, label: Label, stub: Stub) {
        self.all.push((label, stub));
    }

    /// Takes some moves, and gives a label from which they lead to `target`.
    pub(super) fn add_edge(
        &mut self,
        asm: &mut Assembler,
        moves: &mut Vec<Move>,
        target: Label,
    ) -> Label {
        let (label, start) = (asm.new_label(), self.moves.len());
        asm.owe(moves.len());
        self.moves.append(moves);
        self.add(label, Stub::Edge { moves: start..self.moves.len(), target });
        label
    }

    pub fn emit(&mut self, alloc: &mut Allocator) {
        let abi = *alloc.abi();
        // What this function never touches may be its caller's.
        let (always_live, asm) = (abi.pinned | alloc.unsaved(), &mut alloc.asm);
        asm.begin_stubs();
        for (label, stub) in self.all.drain(..) {
            asm.define(label);
            match stub {
                Stub::Trap { code, position } => asm.trap(code, position),
                Stub::Service { request, live, map, position, back } => {
                    asm.position = position;
                    if let Some(service) = abi.service {
                        asm.call_service(service, request, live | always_live);
                        asm.note_map(map);
                    }
                    asm.jump(back);
                }
                Stub::Edge { moves, target } => {
                    asm.parallel_move(&self.moves[moves]);
                    asm.jump(target);
                }
            }
        }
    }
}
