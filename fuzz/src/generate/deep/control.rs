//! Blocks, loops and branches.

use super::body::{Body, Role};
use super::style::Statement;
use super::{Feature, Kind, Type, patterns, type_text};

/// The most times that one place runs in one call.
const MOST_REPETITIONS: usize = 200;

#[derive(Clone, Copy, PartialEq)]
enum Entry {
    /// Any branch may go there: it leads forward, or to a loop that counts at its top.
    Free,
    /// A branch must count down this local, and be taken only while it is positive.
    Counted(usize),
    /// Only the loop's own last branch goes there.
    Closed,
}

#[derive(Clone)]
pub(super) struct Label {
    types: Vec<Type>,
    entry: Entry,
}

impl Label {
    pub fn forward(types: &[Type]) -> Self {
        Self { types: types.to_vec(), entry: Entry::Free }
    }

    /// Whether any branch with `types` may go there.
    pub fn takes(&self, types: &[Type]) -> bool {
        self.entry == Entry::Free && self.types == types
    }
}

impl Body<'_> {
    pub fn open(&mut self, instruction: &str, params: &[Type], results: &[Type]) {
        emit!(self, "{instruction} {}", type_text(params, results));
        self.labels.push(Label::forward(results));
    }

    pub fn close(&mut self) {
        self.push("end");
        self.labels.pop();
    }

    /// Often those of an enclosing label, so that one `br_table` can reach both.
    pub fn block_types(&mut self) -> Vec<Type> {
        match self.random.below(20) {
            0..11 => Vec::new(),
            11..14 => self.types(1),
            14..18 => self.labels[self.random.below(self.labels.len())].types.clone(),
            _ => {
                let count = 2 + self.random.few(16);
                self.types(count)
            }
        }
    }

    /// Leaves `results` on the stack.
    pub fn construct(&mut self, construct: Statement, results: &[Type]) {
        match construct {
            Statement::Switch if results.is_empty() && self.random.percent(30) => {
                return self.dispatch();
            }
            Statement::Switch => return self.switch(results),
            Statement::Try => return self.any_try(results, None),
            _ => {}
        }
        let params = match self.random.below(10) {
            0 | 1 => results.to_vec(),
            2 => self.block_types(),
            _ => Vec::new(),
        };
        self.values(&params);
        match construct {
            Statement::If => self.conditional(&params, results),
            Statement::Loop => self.repeat(&params, results),
            _ => {
                self.open("block", &params, results);
                self.statements(2);
                if self.has_room() {
                    self.conditional_branch();
                }
                self.arm(&params, results, 8);
                self.close();
            }
        }
    }

    /// The rest of a block, which ends in a jump with the chance `jumps`.
    fn arm(&mut self, params: &[Type], results: &[Type], jumps: usize) {
        let early = self.random.percent(50);
        if early {
            self.adapt(params, results);
        }
        self.statements(3);
        if self.random.percent(jumps) {
            self.jump();
            self.dead_code(results);
        } else if !early {
            self.adapt(params, results);
        }
    }

    fn conditional(&mut self, params: &[Type], results: &[Type]) {
        self.condition(self.program.style.expression_depth);
        self.open("if", params, results);
        self.arm(params, results, 20);
        if params != results || self.random.percent(40) {
            self.push("else");
            self.arm(params, results, 8);
        }
        self.close();
    }

    fn repeat(&mut self, params: &[Type], results: &[Type]) {
        let count = self.random.between(2, 6).min(MOST_REPETITIONS / self.repetitions).max(1);
        let counter = self.locals.len();
        self.locals.push((Type::I32, Role::Counter));
        let style = self.random.below(4);
        emit!(self, "i32.const {} local.set {counter}", if style == 3 { 0 } else { count });
        let step = format!("local.get {counter} i32.const -1 i32.add local.tee {counter}");
        let outside = self.repetitions;
        self.repetitions *= count;

        let entry = [Entry::Free, Entry::Counted(counter), Entry::Closed, Entry::Closed][style];
        if entry == Entry::Free {
            self.open("block", params, results);
        }
        emit!(self, "loop {}", type_text(params, results));
        self.labels.push(Label { types: params.to_vec(), entry });
        if entry == Entry::Free {
            self.leave_when(&format!("{step} i32.const 0 i32.lt_s"), params, results);
        }
        self.statements(3);
        self.adapt(params, params);
        self.statements(3);
        match style {
            0 => self.push("br 0"),
            1 => emit!(self, "{step} i32.const 0 i32.gt_s br_if 0"),
            2 => emit!(self, "{step} br_if 0"),
            _ => {
                let test = self.random.pick(&["ne", "lt_u", "lt_s"]);
                emit!(self, "local.get {counter} i32.const 1 i32.add local.tee {counter}");
                emit!(self, "i32.const {count} i32.{test} br_if 0");
            }
        }
        if entry == Entry::Free {
            self.close();
        } else {
            self.adapt(params, results);
        }
        self.close();
        self.repetitions = outside;
    }

    /// The exit at the top of a loop. Nothing between the test and the exit may branch back.
    fn leave_when(&mut self, test: &str, params: &[Type], results: &[Type]) {
        self.push(test);
        if params.ends_with(results) {
            return self.push("br_if 1");
        }
        self.push("if");
        let size = std::mem::take(&mut self.size);
        self.values(results);
        self.size = size;
        self.push("br 2 end");
    }

    /// Nested blocks, some over operands of their own, around a `br_table`.
    fn switch(&mut self, types: &[Type]) {
        let mut beneath = Vec::new();
        self.open("block", &[], types);
        for _ in 0..=self.random.few(8) {
            let count = self.random.pick(&[0, 0, 0, 1, 3]);
            let operands = self.types(count);
            self.values(&operands);
            beneath.push(operands);
            self.open("block", &[], types);
        }
        self.branch_table(0);
        while let Some(operands) = beneath.pop() {
            self.close();
            self.statements(2);
            if self.random.percent(40) {
                self.adapt(types, types);
                emit!(self, "br {}", beneath.len());
            } else {
                self.adapt(&[&operands, types].concat(), types);
            }
        }
        self.close();
    }

    /// A loop around a `br_table` on a local, which makes a `goto` of setting that and going round.
    fn dispatch(&mut self) {
        let count = self.random.between(2, 6).min(MOST_REPETITIONS / self.repetitions).max(1);
        let [case, counter, other] = [0, 1, 2].map(|place| self.locals.len() + place);
        self.locals.extend([(Type::I32, Role::Counter); 3]);
        let (outside, cases) = (self.repetitions, 1 + self.random.few(6));
        self.repetitions *= count;
        emit!(self, "i32.const {count} local.set {counter} i32.const 0 local.set {case}");
        self.open("block", &[], &[]);
        self.push("loop");
        self.labels.push(Label { types: Vec::new(), entry: Entry::Closed });
        (0..cases).for_each(|_| self.open("block", &[], &[]));
        let targets: String =
            (0..=cases).map(|_| format!(" {}", self.random.below(cases))).collect();
        emit!(self, "local.get {case} br_table{targets}");
        for to_loop in (0..cases).rev() {
            self.close();
            self.statements(2);
            let is_conditional = self.random.percent(60);
            if is_conditional {
                self.condition(1);
                self.open("if", &[], &[]);
            }
            let depth = to_loop + usize::from(is_conditional);
            let (next, local) =
                (self.random.below(cases + 3), self.random.weighted(&[(9, case), (1, other)]));
            emit!(
                self,
                "local.get {counter} i32.const 1 i32.sub local.tee {counter} i32.eqz br_if {}",
                depth + 1
            );
            emit!(self, "i32.const {next} local.set {local} br {depth}");
            if is_conditional {
                self.close();
            }
        }
        self.close();
        self.close();
        self.repetitions = outside;
    }

    fn label(&self, depth: usize) -> &Label {
        &self.labels[self.labels.len() - 1 - depth]
    }

    /// Near labels are likelier, and the function's own is rare: it skips the most code.
    fn target(&mut self, allows: impl Fn(Entry) -> bool) -> Option<usize> {
        let reach = self.labels.len() - usize::from(!self.random.percent(10));
        let depths: Vec<usize> =
            (0..reach).filter(|&depth| allows(self.label(depth).entry)).collect();
        let last = depths.len().checked_sub(1)?;
        Some(
            depths[if self.random.percent(60) {
                self.random.few(last)
            } else {
                self.random.between(0, last)
            }],
        )
    }

    pub fn conditional_branch(&mut self) {
        if self.risk(20) {
            return self.apply(patterns::TRAPS, Type::I32, 1);
        }
        let Some(depth) = self.target(|entry| entry != Entry::Closed) else {
            return self.push("nop");
        };
        let Label { types, entry } = self.label(depth).clone();
        if entry == Entry::Free && self.has(Feature::FunctionReferences) && self.random.percent(30)
        {
            return self.branch_on_reference(depth, &types);
        }
        self.values(&types);
        self.condition(self.program.style.expression_depth);
        if let Entry::Counted(counter) = entry {
            emit!(self, "i32.eqz local.get {counter} i32.const 1 i32.sub local.tee {counter}");
            self.push("i32.const 0 i32.gt_s i32.and");
        }
        emit!(self, "br_if {depth}");
        self.consume(&types);
    }

    fn branch_on_reference(&mut self, depth: usize, types: &[Type]) {
        let Some((last, rest)) = types.split_last().filter(|(last, _)| last.kind.is_reference())
        else {
            let tested = Type::exact(self.random.pick(&self.program.style.table_kinds()));
            let types = [types, &[tested]].concat();
            self.values(&types);
            emit!(self, "br_on_null {depth}");
            return self.consume(&types);
        };
        self.values(types);
        if last.kind == Kind::AnyRef && self.random.percent(75) {
            self.expand(&format!("br_on_cast{{,_fail}} {depth} anyref target"), *last, 0);
            self.consume(types);
        } else {
            emit!(self, "br_on_non_null {depth}");
            self.consume(rest);
        }
    }

    /// Leaves the current block, which is not a loop, for good.
    pub fn jump(&mut self) {
        if self.random.percent(30) && self.tail_call() {
            return;
        }
        let depth = self.target(|entry| entry == Entry::Free).unwrap_or(0);
        if self.random.percent(25) {
            return self.branch_table(depth);
        }
        self.values(&self.label(depth).types.clone());
        if depth == self.labels.len() - 1 && self.random.percent(70) {
            self.push("return");
        } else {
            emit!(self, "br {depth}");
        }
    }

    /// Branches to the label at `depth` and to others of its type.
    fn branch_table(&mut self, depth: usize) {
        let types = self.label(depth).types.clone();
        let reach = self.labels.len() - usize::from(!self.random.percent(15));
        let mut depths: Vec<usize> =
            (0..reach).filter(|&depth| self.label(depth).takes(&types)).collect();
        depths.push(depth);
        let length =
            self.random.weighted(&[(1, 0), (2, 1), (3, 2), (6, 4), (6, 7), (2, 16), (1, 40)]);
        let targets: String =
            (0..=length).map(|_| format!(" {}", self.random.pick(&depths))).collect();
        self.values(&types);
        self.expression(Type::I32, 1);
        match self.random.below(8) {
            0 => {}
            1 => emit!(self, "i32.const {} i32.rem_u", length + 1),
            2 => self.push("i32.const 7 i32.and i32.const 2 i32.sub"),
            _ => emit!(self, "i32.const {} i32.and", (length + 1usize).next_power_of_two() - 1),
        }
        emit!(self, "br_table{targets}");
    }

    pub fn dead_code(&mut self, results: &[Type]) {
        if self.random.percent(30) {
            self.apply(patterns::DEAD_CODE, Type::I32, 1);
            self.statements(2);
            let missing = self.random.between(0, results.len());
            self.values(&results[missing..]);
        }
    }
}
