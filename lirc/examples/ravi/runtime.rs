//! Frames, calls and errors: where the host and compiled code meet.
//!
//! An error is a trap. The host enters each procedure by [`Program::call`], so a trap abandons no frame of
//! the host's, and each caller in turn then traps too.

use std::cell::{Cell, RefCell};

use lirc::{Program, Trapped};

use crate::common::emit::Fault;
use crate::common::{Error, Result, error};
use crate::helpers::{self, Helper};
use crate::library;
use crate::parse::Proc;
use crate::upvalues::Origin;
use crate::value::{Callable, Dynamic, Outcome, Upvalue, leak, tag};

/// The trap for a helper's failure. This plus a tag is the trap for a value that should have had that tag.
pub const HELPER_FAILED: u8 = Fault::COUNT + 1;

const MAX_DEPTH: usize = 50_000;

struct Vm<'a> {
    program: &'a Program,
    procs: &'a [Proc<'a>],
    globals: &'static Upvalue,
    output: RefCell<String>,
    /// The line of the innermost trap.
    failed_line: Cell<Option<u32>>,
}

/// One call of a procedure.
pub struct Frame<'a> {
    vm: &'a Vm<'a>,
    depth: usize,
    registers: &'a [Cell<Dynamic>],
    upvalues: &'a [&'static Upvalue],
    /// The upvalues that still point at these registers.
    open: Vec<(usize, &'static Upvalue)>,
    /// Where the last call's results end, and those of them that are past the last register.
    top: usize,
    overflow: Vec<Dynamic>,
    results: Vec<Dynamic>,
    /// Why a helper failed.
    message: String,
}

/// Calls the first procedure.
pub fn run(
    program: &Program,
    procs: &[Proc],
    args: &[Dynamic],
    output: &mut String,
) -> Result<Vec<Dynamic>> {
    let closed = Cell::new(library::globals().map_err(|message| error(0, message))?);
    let globals = leak(Upvalue { location: Cell::default(), closed });
    globals.location.set(globals.closed.as_ptr());
    let vm =
        Vm { program, procs, globals, output: RefCell::default(), failed_line: Cell::new(None) };
    let results = vm.enter(0, &vec![globals; procs[0].captures.len()], args, 0);
    *output += &vm.output.borrow();
    results.map_err(|message| error(vm.failed_line.get().unwrap_or(0), message))
}

impl Vm<'_> {
    fn enter(
        &self,
        proc: usize,
        upvalues: &[&'static Upvalue],
        args: &[Dynamic],
        depth: usize,
    ) -> Outcome<Vec<Dynamic>> {
        let Proc { locals, temps, .. } = self.procs[proc];
        let registers = vec![Cell::new(Dynamic::Nil); locals + temps];
        registers[..locals].iter().zip(args).for_each(|(register, &arg)| register.set(arg));
        let mut frame = Frame {
            vm: self,
            depth,
            registers: &registers,
            upvalues,
            open: Vec::new(),
            top: 0,
            overflow: Vec::new(),
            results: Vec::new(),
            message: String::new(),
        };
        let args = [&raw mut frame as u128, registers.as_ptr() as u128, upvalues.as_ptr() as u128];
        // SAFETY: the procedure has the registers and upvalues that it names, and checks tags and bounds.
        let ending = unsafe { self.program.call(proc as u32, &args) };
        frame.close(0);
        ending.map_err(|trap| self.explain(trap, frame.message))?;
        Ok(frame.results)
    }

    fn explain(&self, trap: Trapped, helper_message: String) -> String {
        self.failed_line.set(self.failed_line.get().or(Some(trap.position)));
        match trap.code.get().checked_sub(HELPER_FAILED) {
            None => Error::from(trap).message,
            Some(0) => helper_message,
            Some(wanted) => format!("{} expected", tag::NAMES[usize::from(wanted)]),
        }
    }
}

/// Does what compiled code asks, and puts the result in place of the first argument. Gives 1 if it fails.
///
/// # Safety
/// `args` must hold `count` values, and have room for one in any case.
pub unsafe extern "C" fn call_helper(
    frame: &mut Frame,
    helper: Helper,
    args: *mut Dynamic,
    count: usize,
) -> u32 {
    // SAFETY: the caller vouches for the count.
    let outcome = match unsafe { std::slice::from_raw_parts(args, count) } {
        [fixed @ .., Dynamic::Range(start)] => {
            let all = [fixed, &frame.range(*start)].concat();
            helpers::perform(frame, helper, &all)
        }
        all => helpers::perform(frame, helper, all),
    };
    match outcome {
        Ok(result) => {
            // SAFETY: the caller vouches for the room.
            unsafe { args.write(result) };
            0
        }
        Err(message) => {
            frame.message = message;
            1
        }
    }
}

/// The helpers that need a frame. Those with no result give `nil`.
impl Frame<'_> {
    fn range(&self, start: usize) -> Vec<Dynamic> {
        let all = self.registers.iter().map(Cell::get).chain(self.overflow.iter().copied());
        all.take(self.top).skip(start).collect()
    }

    pub fn call(
        &mut self,
        first: usize,
        wanted: i64,
        function: Dynamic,
        args: &[Dynamic],
    ) -> Outcome {
        let mut results = match function {
            _ if self.depth == MAX_DEPTH => return Err("stack overflow".into()),
            Dynamic::Function(Callable::Builtin(builtin)) => {
                builtin(&mut self.vm.output.borrow_mut(), args)?
            }
            Dynamic::Function(Callable::Closure { proc, upvalues }) => {
                self.vm.enter(*proc, upvalues, args, self.depth + 1)?
            }
            _ => return Err(function.expected("function")),
        };
        if let Ok(wanted) = usize::try_from(wanted) {
            results.resize(wanted, Dynamic::Nil);
        }
        self.top = first + results.len();
        self.registers[first].set(Dynamic::Nil);
        let mut results = results.into_iter();
        self.registers[first..]
            .iter()
            .zip(&mut results)
            .for_each(|(register, result)| register.set(result));
        self.overflow = results.collect();
        Ok(Dynamic::Nil)
    }

    pub fn set_results(&mut self, results: &[Dynamic]) -> Dynamic {
        self.results = results.to_vec();
        Dynamic::Nil
    }

    pub fn closure(&mut self, proc: usize) -> Dynamic {
        let upvalues = self.vm.procs[proc].captures.iter().map(|capture| match capture.origin {
            Origin::Globals => self.vm.globals,
            Origin::Upvalue(index) => self.upvalues[index],
            Origin::Register(register) => self.open_upvalue(register),
        });
        Dynamic::Function(leak(Callable::Closure { proc, upvalues: upvalues.collect() }))
    }

    fn open_upvalue(&mut self, register: usize) -> &'static Upvalue {
        if let Some(&(_, shared)) = self.open.iter().find(|&&(own, _)| own == register) {
            return shared;
        }
        let location = Cell::new(self.registers[register].as_ptr());
        let upvalue = leak(Upvalue { location, closed: Cell::new(Dynamic::Nil) });
        self.open.push((register, upvalue));
        upvalue
    }

    pub fn close(&mut self, first: usize) -> Dynamic {
        for (register, upvalue) in self.open.extract_if(.., |(register, _)| *register >= first) {
            upvalue.closed.set(self.registers[register].get());
            upvalue.location.set(upvalue.closed.as_ptr());
        }
        Dynamic::Nil
    }
}
