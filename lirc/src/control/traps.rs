//! The rare ways out of straight-line code: traps, and calls to the service routine.

use lowir::{Reg, TrapCode};

use super::stubs::{Stub, Stubs};
use crate::code::Map;
use crate::id::Id;
use crate::operand::{Condition, Label};
use crate::query::Selector;
use crate::target::Emit;

impl Stubs {
    pub fn trap(&self, c: &mut Selector, code: TrapCode) {
        c.flush();
        c.alloc.asm.trap(code, c.alloc.asm.position);
    }

    pub fn trap_if(&mut self, c: &mut Selector, condition: Id, code: TrapCode) {
        // Each has its own stub, since that is how a backtrace knows which it was.
        if let Some(stub) = leave_if(c, condition) {
            self.add(stub, Stub::Trap { code, position: c.alloc.asm.position });
        }
    }

    pub fn count_down(
        &mut self,
        c: &mut Selector,
        counter: Reg,
        amount: Id,
        trap: Option<TrapCode>,
    ) {
        if let (Some(is_negative), Some(code)) = (subtract(c, counter, amount), trap) {
            let stub = jump_out(c, is_negative);
            self.add(stub, Stub::Trap { code, position: c.alloc.asm.position });
        }
    }

    pub fn count_down_and_serve(
        &mut self,
        c: &mut Selector,
        counter: Reg,
        amount: Id,
        request: u16,
    ) {
        let stub = subtract(c, counter, amount).map(|is_negative| jump_out(c, is_negative));
        self.serve(c, stub, request);
    }

    pub fn serve_if(&mut self, c: &mut Selector, condition: Id, request: u16) {
        let stub = leave_if(c, condition);
        self.serve(c, stub, request);
    }

    /// Has the jump that has just been made, if any, lead to the service routine and back.
    fn serve(&mut self, c: &mut Selector, stub: Option<Label>, request: u16) {
        if c.alloc.abi().service.is_none() {
            c.alloc.misuse("`serve_if` needs an ABI with a service routine");
        }
        let Some(stub) = stub else { return };
        // The routine may clear what is not live.
        c.alloc.forget_shadow();
        let map = if c.alloc.traces() { c.alloc.stack_map() } else { Map::default() };
        let (live, asm) = (c.alloc.registers().used, &mut c.alloc.asm);
        let back = asm.new_label();
        asm.define(back);
        self.add(stub, Stub::Service { request, live, map, position: asm.position, back });
    }
}

/// Gives the condition under which the counter is then negative.
fn subtract(c: &mut Selector, counter: Reg, amount: Id) -> Option<Condition> {
    let is_pinned = c.alloc.abi().pinned.contains(counter);
    let Some(amount) = c.alloc.imm_of(amount).filter(|&amount| amount < 1 << 31 && is_pinned)
    else {
        c.alloc.misuse("`count_down` needs a pinned register and a small immediate");
        return None;
    };
    c.flush();
    Some(c.alloc.asm.count_down(counter, amount))
}

fn jump_out(c: &mut Selector, condition: Condition) -> Label {
    let stub = c.alloc.asm.new_label();
    c.alloc.asm.jump_if(condition, stub);
    stub
}

/// Gives the label that is jumped to, unless the condition cannot hold.
fn leave_if(c: &mut Selector, condition: Id) -> Option<Label> {
    if c.alloc.imm_of(condition) == Some(0) {
        return None;
    }
    let comparison = c.as_comparison(condition);
    c.set_aside(comparison);
    c.flush();
    let condition = c.compare_for_jump(comparison);
    let stub = jump_out(c, condition);
    c.alloc.end_instruction();
    Some(stub)
}
