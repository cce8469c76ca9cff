//! Wasm's nested blocks, as Microwasm's labels and branches.

use std::hint::cold_path;

use wasmparser::{BlockType, BrTable};

use super::{Decoded, Decoder};
use crate::Environment;
use crate::lookahead::{Exit, Facts};
use crate::microwasm::{Carried, Label, LabelInfo, Op, Table};
use crate::numbers::Numbers;
use crate::types::number_type;

#[derive(Debug, Default)]
pub(super) struct Control {
    frames: Vec<Frame>,
    loop_depth: u32,
    /// How many labels have a branch and are not yet defined.
    pending: u32,
    /// How many values all the labels take.
    pub label_values: u32,
}

impl Control {
    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    /// The innermost frames, outermost first. The validator must not have been told of them.
    #[inline(always)]
    pub fn innermost(&self, count: usize) -> impl Iterator<Item = Untold> {
        self.frames[self.frames.len() - count..].iter().map(|frame| frame.untold)
    }

    /// The last of those.
    #[inline(always)]
    pub fn last(&self) -> Option<Untold> {
        self.frames.last().map(|frame| frame.untold)
    }

    /// How many operands are under the innermost frame.
    #[inline(always)]
    pub fn height(&self) -> u32 {
        self.frames.last().map_or(0, |frame| frame.info.height)
    }

    /// What a branch to this depth carries, if there is such a label and it takes only a few numbers.
    #[inline(always)]
    pub fn carried(&self, depth: u32) -> Option<Numbers> {
        self.frames.get(self.frames.len().wrapping_sub(1 + depth as usize))?.numbers
    }

    /// The label of the frame with this index, if that is open and has one.
    pub fn label_of(&self, frame: u32) -> Option<Label> {
        Some(self.frames.get(frame as usize)?.target?.0)
    }

    pub fn has_pending_branches(&self) -> bool {
        self.pending > 0
    }
}

/// A label that is not yet defined, and the position of the first branch to it.
pub(super) type Forward = (Label, u32);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Block,
    Loop,
    /// Until its `else`.
    If,
    Try,
}

/// What the validator will have to be told of a block. Once it has been, only the kind means anything.
#[derive(Debug, Clone, Copy)]
pub(super) struct Untold {
    pub kind: Kind,
    /// The numbers just under it.
    pub outer: Numbers,
    pub result: Numbers,
}

#[derive(Debug)]
struct Frame {
    /// What a branch to the frame finds.
    info: LabelInfo,
    /// A block gets a label only once something branches to it.
    target: Option<Forward>,
    /// What such a branch carries, if that is only a few numbers.
    numbers: Option<Numbers>,
    untold: Untold,
    /// For an `if` until its `else`: where a false condition leads.
    otherwise: Option<Forward>,
    /// The last table that had this frame as a target, and where in its list.
    listed: Option<(u32, u32)>,
}

fn params(ty: BlockType) -> Carried {
    match ty {
        BlockType::FuncType(index) => Carried::Params(index),
        _ => Carried::Nothing,
    }
}

fn results(env: &Environment, ty: BlockType) -> Carried {
    match ty {
        BlockType::Empty => Carried::Nothing,
        BlockType::Type(ty) => Carried::One(env.sort(ty)),
        BlockType::FuncType(index) => Carried::Results(index),
    }
}

impl Decoder<'_> {
    pub(super) fn begin_function(&mut self, type_index: u32) {
        let control = &mut self.out.control;
        control.frames.clear();
        (control.loop_depth, control.pending, control.label_values) = (0, 0, 0);
        self.open(Kind::Block, BlockType::FuncType(type_index), 0, Numbers::NONE);
    }

    /// Mirrors the frame that the validator has just opened.
    fn open_told(&mut self, kind: Kind, ty: BlockType) {
        let height = self.validator.get_control_frame(0).map_or(0, |frame| frame.height as u32);
        self.open(kind, ty, height, Numbers::NONE);
    }

    /// Opens a frame over `height` operands, of which the validator has not been told of `outer`.
    #[inline(always)]
    pub(super) fn open(&mut self, kind: Kind, ty: BlockType, height: u32, outer: Numbers) {
        let (params_as_numbers, result) = match ty {
            BlockType::Empty => (Some(Numbers::NONE), Some(Numbers::NONE)),
            BlockType::Type(ty) => (Some(Numbers::NONE), number_type(ty).map(Numbers::one)),
            BlockType::FuncType(index) => self.env.numbers_of_type(index).unzip(),
        };
        let control = &mut self.out.control;
        control.loop_depth += u32::from(kind == Kind::Loop);
        let (carried, numbers) = if kind == Kind::Loop {
            (params(ty), params_as_numbers)
        } else {
            (results(self.env, ty), result)
        };
        let info = LabelInfo {
            height,
            carried,
            arity: 0,
            same_as: Label(0),
            loop_depth: control.loop_depth,
        };
        let untold = Untold { kind, outer, result: result.unwrap_or_default() };
        control.frames.push(Frame {
            info,
            target: None,
            numbers,
            untold,
            otherwise: None,
            listed: None,
        });
        match kind {
            Kind::Loop if self.reachable => self.begin_loop(),
            Kind::If if self.reachable => self.begin_if(LabelInfo { carried: params(ty), ..info }),
            _ => {}
        }
    }

    #[inline(never)]
    fn begin_loop(&mut self) {
        let label = self.target(0);
        self.out.control.pending -= 1;
        self.push(Op::Loop(label));
        self.note_exit(Exit::Next);
        self.out.facts.iter_mut().for_each(|facts| facts.note_loop(label));
    }

    #[inline(never)]
    fn begin_if(&mut self, otherwise: LabelInfo) {
        let otherwise @ (label, _) = self.new_label(otherwise);
        self.frame(0).otherwise = Some(otherwise);
        self.end_block(Op::BrUnless(label), Exit::Branch(label));
    }

    #[inline]
    fn frame(&mut self, depth: u32) -> &mut Frame {
        let frames = &mut self.out.control.frames;
        let index = frames.len().wrapping_sub(1 + depth as usize);
        &mut frames[index]
    }

    #[inline]
    fn new_label(&mut self, info: LabelInfo) -> Forward {
        let arity = match info.carried {
            Carried::Nothing => 0,
            carried => {
                cold_path();
                let arity = self.env.sorts_of(&carried).len() as u32;
                self.out.control.label_values = self.out.control.label_values.saturating_add(arity);
                arity
            }
        };
        let label = Label(self.out.function.labels.len() as u32);
        self.out.function.labels.push(LabelInfo { arity, same_as: label, ..info });
        self.out.control.pending += 1;
        (label, self.position)
    }

    /// A label within the frame of this index, which takes no operands.
    pub(super) fn new_bare_label(&mut self, frame: usize) -> Forward {
        self.new_label(LabelInfo {
            carried: Carried::Nothing,
            ..self.out.control.frames[frame].info
        })
    }

    #[inline(always)]
    pub(super) fn target(&mut self, depth: u32) -> Label {
        match self.frame(depth).target {
            Some((label, _)) => label,
            None => self.new_target(depth),
        }
    }

    #[inline(never)]
    fn new_target(&mut self, depth: u32) -> Label {
        let info = self.frame(depth).info;
        let target = self.new_label(info);
        self.frame(depth).target = Some(target);
        target.0
    }

    /// Emits an operator that ends a basic block.
    #[inline(always)]
    pub(super) fn end_block(&mut self, op: Op, exit: Exit) {
        self.push(op);
        self.reachable = matches!(exit, Exit::Branch(_) | Exit::Call | Exit::Try(_));
        self.note_exit(exit);
    }

    #[inline(always)]
    fn note_exit(&mut self, exit: Exit) {
        if let Decoded { facts: Some(facts), masks, .. } = self.out {
            facts.note_exit(exit, *masks, self.position);
            *masks = Default::default();
        }
    }

    /// A label that has just been defined and can stand for this one, if no branch has been lowered yet.
    #[inline]
    fn twin_of(&self, label: Label) -> Option<Label> {
        let function = &self.out.function;
        let Op::Label(last) = function.steps.last().filter(|_| self.out.facts.is_some())?.op else {
            return None;
        };
        let [this, other] = [label, last].map(|label| function.label(label));
        (this.height == other.height && this.arity == 0 && other.arity == 0).then_some(last)
    }

    /// Defines a label, after a branch to it from the code before.
    #[inline(never)]
    pub(super) fn land(&mut self, (label, first_branch): Forward) {
        if let Some(twin) = self.twin_of(label) {
            self.out.function.labels[label.0 as usize].same_as = twin;
        } else {
            if self.reachable {
                self.end_block(Op::Br(label), Exit::Jump(label));
            }
            self.push(Op::Label(label));
            self.reachable = true;
        }
        self.out.control.pending -= 1;
        self.out.locals.note_skip_from(first_branch);
        if let Some(facts) = &mut self.out.facts {
            facts.note_label(label);
        }
    }

    pub(super) fn visit_block(&mut self, ty: BlockType) {
        self.open_told(Kind::Block, ty);
    }

    pub(super) fn visit_loop(&mut self, ty: BlockType) {
        self.open_told(Kind::Loop, ty);
    }

    pub(super) fn visit_if(&mut self, ty: BlockType) {
        self.open_told(Kind::If, ty);
    }

    pub(super) fn visit_else(&mut self) {
        self.visit_br(0);
        self.frame(0).untold.kind = Kind::Block;
        if let Some(otherwise) = self.frame(0).otherwise.take() {
            self.land(otherwise);
        }
    }

    /// Gives the frame's index.
    pub(super) fn open_try(&mut self, ty: BlockType) -> usize {
        self.open_told(Kind::Try, ty);
        self.out.control.depth() - 1
    }

    #[inline]
    pub(super) fn visit_end(&mut self) {
        if self.frame(0).untold.kind == Kind::Try {
            self.end_try();
        }
        self.close();
        if self.out.control.frames.is_empty() {
            self.visit_return();
        }
    }

    #[inline(always)]
    pub(super) fn close(&mut self) {
        let frame = self.out.control.frames.pop().expect("the `end` has been validated");
        if frame.untold.kind == Kind::Loop {
            return self.end_loop(frame.target);
        }
        // An `if` without an `else` has the same results as parameters, so both arms can meet here.
        if let Some(otherwise) = frame.otherwise {
            self.land(otherwise);
        }
        if let Some(target) = frame.target {
            self.land(target);
        }
    }

    #[inline(never)]
    fn end_loop(&mut self, header: Option<Forward>) {
        self.out.control.loop_depth -= 1;
        let Some((header, _)) = header else { return };
        self.push(Op::EndLoop { header, reachable: self.reachable });
        if self.reachable {
            self.note_exit(Exit::Next);
        }
        self.out.facts.iter_mut().for_each(Facts::note_loop_end);
    }

    pub(super) fn visit_br(&mut self, depth: u32) {
        if depth as usize + 1 == self.out.control.frames.len() {
            self.visit_return();
        } else if self.reachable {
            let label = self.target(depth);
            let label = self.skip_dispatch(label);
            self.end_block(Op::Br(label), Exit::Jump(label));
        }
    }

    #[inline]
    pub(super) fn visit_br_if(&mut self, depth: u32) {
        if self.reachable {
            let label = self.target(depth);
            self.end_block(Op::BrIf(label), Exit::Branch(label));
        }
    }

    pub(super) fn visit_br_table(&mut self, depths: BrTable) {
        if self.reachable {
            // The validator has read these, so none is an error.
            self.branch_table(depths.targets().flatten().collect(), depths.default());
        }
    }

    /// A reachable `br_table`, by its depths.
    pub(super) fn branch_table(&mut self, mut cases: Vec<u32>, default: u32) {
        self.note_dispatch(&cases, default);
        let index = self.out.function.tables.len() as u32;
        let mut targets = Vec::new();
        let mut list = |depth| match self.frame(depth).listed {
            Some((table, place)) if table == index => place,
            _ => {
                let place = targets.len() as u32;
                targets.push(self.target(depth));
                self.frame(depth).listed = Some((index, place));
                place
            }
        };
        cases.iter_mut().for_each(|case| *case = list(*case));
        let default = list(default);
        self.out.function.tables.push(Table { targets, cases, default });
        self.end_block(Op::BrTable(index), Exit::Table(index));
    }

    pub(super) fn visit_return(&mut self) {
        if self.reachable {
            self.end_block(Op::Return, Exit::Leave);
        }
    }

    pub(super) fn visit_unreachable(&mut self) {
        if self.reachable {
            self.end_block(Op::Unreachable, Exit::Leave);
        }
    }
}
