//! Putting values on the operand stack, and taking them off.

use super::body::Body;
use super::style::Statement;
use super::{Feature, Kind, Type, patterns};
use crate::generate::constants::vector;

impl Body<'_> {
    pub fn expression(&mut self, ty: Type, depth: usize) {
        if self.has_room() && self.random.percent(self.program.style.interruptions) {
            return self.interrupted_expression(ty, depth);
        }
        // A tree that has begun may overrun the size, but not by much.
        if depth == 0 || self.written > self.size + 30 || self.random.percent(12) {
            return self.leaf(ty);
        }
        if ty.kind.is_object() && self.risk(10) {
            return self.apply(patterns::RISKY_OBJECTS, ty, depth - 1);
        }
        let families = patterns::families(ty.kind).iter().copied();
        let allowed =
            families.filter(|(_, family)| family.feature.is_none_or(|needed| self.has(needed)));
        let family = self.random.weighted(&allowed.collect::<Vec<_>>());
        let kind = family.operands.map_or(ty.kind, |kinds| self.random.pick(kinds));
        let loose = family.loose_operands || ty.loose;
        let operand = if loose { Type::loose(kind) } else { Type::exact(kind) };
        self.apply(family.patterns, operand, depth - 1);
        if family.loose_operands {
            self.convert(Type::loose(ty.kind), ty);
        }
        if self.random.percent(6) {
            self.tee(ty);
        }
    }

    fn interrupted_expression(&mut self, ty: Type, depth: usize) {
        self.nesting += 1;
        match self.random.below(8) {
            0..4 => {
                // Whatever the statement changes, the value must stay as it was.
                self.expression(ty, depth);
                self.statement();
            }
            4 | 5 => {
                let results = self.call();
                self.adapt(&results, &[ty]);
            }
            _ => {
                let construct = self.random.weighted(&[
                    (4, Statement::If),
                    (3, Statement::Block),
                    (1, Statement::Loop),
                    (1, Statement::Switch),
                    (if self.has(Feature::Exceptions) { 4 } else { 0 }, Statement::Try),
                ]);
                self.construct(construct, &[ty]);
            }
        }
        self.nesting -= 1;
    }

    pub fn leaf(&mut self, ty: Type) {
        let style = &self.program.style;
        let loads = if ty.kind.is_reference() { 0 } else { style.loads };
        let choices = [(14, 'l'), (style.constants, 'c'), (loads, 'm'), (1, 'g')];
        match self.random.weighted(&choices) {
            'l' if let Some(local) = self.readable_local(ty) => emit!(self, "local.get {local}"),
            'g' if let Some(global) = self.global(ty.kind, false) => {
                emit!(self, "global.get $g{global}");
            }
            'l' | 'm' if !ty.kind.is_reference() => self.apply(patterns::loads(ty.kind), ty, 0),
            _ => self.constant(ty.kind),
        }
    }

    pub fn constant(&mut self, kind: Kind) {
        emit!(self, "{}", self.program.constant(self.random, kind));
    }

    pub fn global(&mut self, kind: Kind, to_write: bool) -> Option<usize> {
        let globals = self.program.globals.iter().enumerate();
        let suitable =
            globals.filter(|(_, global)| global.kind == kind && (global.mutable || !to_write));
        self.random.pick_any(suitable.map(|(index, _)| index))
    }

    pub fn condition(&mut self, depth: usize) {
        if self.random.percent(8) {
            return self.expression(Type::I32, depth);
        }
        let kind = self.kind();
        self.apply(patterns::conditions(kind), Type::loose(kind), depth.saturating_sub(1));
        if self.random.percent(6) {
            self.tee(Type::I32);
        }
        while self.random.percent(15) {
            self.push("i32.eqz");
        }
    }

    fn tee(&mut self, ty: Type) {
        if let Some(local) = self.writable_local(ty) {
            emit!(self, "local.tee {local}");
        }
    }

    pub fn values(&mut self, types: &[Type]) {
        let most = if types.len() > 3 { 1 } else { self.program.style.expression_depth };
        for &ty in types {
            let depth = self.random.between(0, most);
            self.expression(ty, depth);
        }
    }

    /// Takes `types` off the stack, mostly to where they still matter.
    pub fn consume(&mut self, types: &[Type]) {
        let mut stack = types.to_vec();
        while let Some(ty) = stack.pop() {
            match self.random.below(20) {
                0 => self.push("drop"),
                1..8 if !ty.kind.is_reference()
                    && let Some(below) = stack.last_mut()
                    && below.kind == ty.kind =>
                {
                    self.expand(patterns::difference(ty.kind), ty, 0);
                    *below = Type::loose(ty.kind);
                }
                8 | 9
                    if !ty.loose
                        && let Some(global) = self.global(ty.kind, true)
                        && ty.kind.is_reference() =>
                {
                    emit!(self, "global.set $g{global}");
                }
                1..16 if let Some(local) = self.writable_local(ty) => {
                    emit!(self, "local.set {local}")
                }
                _ => self.observe(ty),
            }
        }
    }

    /// Turns `have`, on top of the stack, into `want`, passing some values through.
    pub fn adapt(&mut self, have: &[Type], want: &[Type]) {
        let fitting = have.iter().zip(want).take_while(|(have, want)| want.accepts(**have)).count();
        let mut kept =
            if self.random.percent(50) { fitting } else { self.random.between(0, fitting) };
        if kept < have.len().min(want.len()) && !want[kept].kind.is_reference() {
            self.consume(&have[kept + 1..]);
            self.convert(have[kept], want[kept]);
            kept += 1;
        } else {
            self.consume(&have[kept..]);
        }
        self.values(&want[kept..]);
    }

    /// Takes a value into the checksum.
    pub fn observe(&mut self, ty: Type) {
        self.bits(ty);
        self.push("global.get $checksum i64.add i64.const 11 i64.rotl global.set $checksum");
    }

    /// Turns a value into an `i64`.
    pub fn bits(&mut self, ty: Type) {
        self.convert(ty, Type::exact(ty.kind));
        match self.look_into(ty.kind) {
            Kind::AnyRef => self.push("call $digest"),
            Kind::ExternRef if self.has(Feature::Gc) => {
                self.push("any.convert_extern call $digest")
            }
            kind => self.push(&kind.outer().bits_instructions()),
        }
    }

    /// `to` is a number or a vector, or of the same kind as `from`.
    pub fn convert(&mut self, from: Type, to: Type) {
        let name = to.kind.name();
        if from.kind != to.kind && from.kind.is_vector() && to.kind.is_vector() {
            self.convert(from, Type::exact(from.kind));
        } else if from.kind != to.kind {
            self.bits(from);
            match to.kind {
                Kind::I32 => self.push("i32.wrap_i64"),
                Kind::F32 | Kind::F64 => emit!(self, "{name}.convert_i64_s"),
                Kind::V128 | Kind::F32x4 | Kind::F64x2 => self.push("i64x2.splat"),
                _ => {}
            }
        } else if !to.accepts(from) && to.kind.is_vector() {
            let instead = vector(self.random, to.kind.lane().0.outer(), to.kind.lane().1);
            let is_number = format!("local.get $v128 local.get $v128 {name}.eq");
            emit!(self, "local.tee $v128 {instead} {is_number} v128.bitselect");
        } else if !to.accepts(from) {
            // A number in place of the NaN keeps it from swallowing all that follows.
            let instead = self.random.pick(&["nan", "1.25", "-77"]);
            let is_number = format!("local.get ${name} local.get ${name} {name}.eq");
            emit!(self, "local.tee ${name} {name}.const {instead} {is_number} select");
        }
    }
}
