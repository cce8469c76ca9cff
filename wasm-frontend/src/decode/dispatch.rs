//! Dispatch loops, with which Go and other toolchains make a `goto`.
//!
//! Such a loop begins with a `br_table` on a local, and a jump sets that to a constant and goes round. If the case
//! that it chooses still lies ahead, a branch can lead straight there.

use lowir::Type;

use super::Decoder;
use crate::microwasm::{Label, Op, Step};

/// The last such loop.
#[derive(Debug)]
pub(super) struct Dispatch {
    header: Label,
    local: u32,
    /// The index of each case's frame, and last that of the default.
    frames: Vec<u32>,
    table: u32,
}

impl Decoder<'_> {
    /// Comes before a `br_table` with these depths is emitted.
    pub(super) fn note_dispatch(&mut self, cases: &[u32], default: u32) {
        let (function, options) = (&self.out.function, self.env.options);
        // Going round costs fuel.
        if let [.., Step { op: Op::Loop(header), .. }, Step { op: Op::LocalGet(local), .. }] =
            function.steps[..]
            && function.label(header).arity == 0
            && options.skips_dispatch
            && !options.fuel
        {
            let innermost = self.out.control.depth() as u32 - 1;
            let frames = cases.iter().chain([&default]).map(|depth| innermost - depth).collect();
            self.out.dispatch =
                Some(Dispatch { header, local, frames, table: function.tables.len() as u32 });
        }
    }

    /// Where a jump to a label can go instead.
    #[inline]
    pub(super) fn skip_dispatch(&self, label: Label) -> Label {
        match &self.out.dispatch {
            Some(dispatch) if dispatch.header == label => {
                self.chosen_case(dispatch).unwrap_or(label)
            }
            _ => label,
        }
    }

    #[cold]
    fn chosen_case(&self, dispatch: &Dispatch) -> Option<Label> {
        let function = &self.out.function;
        let [constant, set] = function.steps.last_chunk()?;
        let Op::Const(Type::I32, index) = constant.op else { return None };
        let table = &function.tables[dispatch.table as usize];
        let index = table.cases.len().min(index as usize);
        let case = table.targets[*table.cases.get(index).unwrap_or(&table.default) as usize];
        let is_ahead = self.out.control.label_of(dispatch.frames[index]) == Some(case);
        (set.op == Op::LocalSet(dispatch.local) && is_ahead).then_some(case)
    }
}
