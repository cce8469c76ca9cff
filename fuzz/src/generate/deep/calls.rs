//! Direct, indirect and recursive calls.

use super::body::Body;
use super::{Type, type_text};

/// The most instructions that one call site may execute, over all its repetitions.
const MOST_COST: usize = 100_000;

impl Body<'_> {
    /// Calls something, if there is anything to call, and gives what is left on the stack.
    pub fn call(&mut self) -> Vec<Type> {
        let own = self.program.functions.len() - 1;
        let functions = &self.program.functions;
        let affordable = |&index: &usize| functions[index].cost * self.repetitions < MOST_COST;
        let callees: Vec<usize> = (0..own).filter(affordable).collect();
        if self.random.percent(if callees.is_empty() { 25 } else { 4 }) {
            self.recurse(own);
            return Vec::new();
        }
        let fresh = callees.iter().copied().filter(|&index| !functions[index].called);
        let Some(callee) = self.random.pick_any(fresh).or(self.random.pick_any(callees.clone()))
        else {
            self.push("nop");
            return Vec::new();
        };
        let function = &mut self.program.functions[callee];
        function.called = true;
        self.cost += function.cost * self.repetitions;
        let (params, results) = (function.params.clone(), function.results.clone());
        let indirect = function.in_table && self.random.percent(60);
        self.values(&params);
        if indirect {
            let table = self.table_index(callee, &callees);
            emit!(self, "call_indirect {table} {}", type_text(&params, &results));
        } else {
            emit!(self, "call {callee}");
        }
        results
    }

    /// Pushes the index of `callee` or of one like it, and names the table.
    fn table_index(&mut self, callee: usize, callees: &[usize]) -> &'static str {
        let functions = &self.program.functions;
        let signature = |index: usize| (&functions[index].params, &functions[index].results);
        let alike =
            |&index: &usize| functions[index].in_table && signature(index) == signature(callee);
        let mut other =
            self.random.pick_any(callees.iter().copied().filter(alike)).unwrap_or(callee);
        if self.risk(40) {
            // Another signature, a null or no element at all.
            let any = self.random.pick(callees);
            other = self.random.pick(&[any, any, 1000, u32::MAX as usize]);
        }
        self.cost +=
            self.program.functions.get(other).map_or(0, |other| other.cost) * self.repetitions;
        match self.random.below(5) {
            0 => emit!(self, "i32.const {other}"),
            1 => {
                emit!(self, "i32.const 3 ref.func {callee} table.set $funcref i32.const 3");
                return "$funcref";
            }
            2 => {
                self.expand("i64 i64.const 32 i64.shl", Type::I32, 0);
                emit!(self, "i64.const {other} i64.or i32.wrap_i64");
            }
            _ => {
                emit!(self, "i32.const {callee} i32.const {other}");
                self.condition(1);
                self.push("select");
            }
        }
        "$calls"
    }

    fn recurse(&mut self, own: usize) {
        let function = &self.program.functions[own];
        let (params, results) = (function.params.clone(), function.results.clone());
        self.push("global.get $recursions");
        self.open("if", &[], &[]);
        self.push("global.get $recursions i32.const 1 i32.sub global.set $recursions");
        self.values(&params);
        emit!(self, "call {own}");
        self.consume(&results);
        self.close();
    }
}
