//! The parts of a line that mean the same wherever they are.

use std::collections::HashMap;

use super::ParseError;
use super::tokens::Tokens;
use crate::{
    Access, Action, CCLoc, Location, Native, Param, Pattern, Reg, RegSet, Signature, Size,
    TrapCode, Type,
};

/// The bits of an immediate: an integer in decimal or after `0x`, or a float. After `/` a type may follow,
/// which a negative `I8`, `I16` or `I32` and an `F32` need.
pub fn parse_immediate(text: &str) -> Option<u128> {
    let (text, ty) = match text.split_once('/') {
        Some((text, ty)) => (text, Some(type_named(ty)?)),
        None => (text, None),
    };
    let (is_negative, digits) =
        text.strip_prefix('-').map_or((false, text), |digits| (true, digits));
    let magnitude =
        digits.strip_prefix("0x").map_or(digits.parse(), |hex| u128::from_str_radix(hex, 16));
    match (magnitude, ty) {
        (Ok(magnitude), _)
            if digits.starts_with("0x") || !matches!(ty, Some(Type::F32 | Type::F64)) =>
        {
            let ones = u128::MAX
                >> (128
                    - ty.map_or(if is_negative { Size::B64 } else { Size::B128 }, Type::size)
                        .bits());
            let (limit, bits) = if is_negative {
                (ones / 2 + 1, magnitude.wrapping_neg() & ones)
            } else {
                (ones, magnitude)
            };
            (magnitude <= limit).then_some(bits)
        }
        (_, Some(Type::F32)) => Some(text.parse::<f32>().ok()?.to_bits().into()),
        (_, None | Some(Type::F64)) => Some(text.parse::<f64>().ok()?.to_bits().into()),
        _ => None,
    }
}

fn type_named(name: &str) -> Option<Type> {
    Type::ALL.into_iter().find(|ty| ty.to_string() == name)
}

pub(super) fn register_named<N: Native>(name: &str) -> Option<Reg> {
    RegSet::ALL.iter().find(|&reg| N::register_name(reg) == name && name != "?")
}

/// The actions of the catalog, by name.
pub(super) fn actions<N: Native>() -> HashMap<String, Action<N>> {
    Action::catalog().into_iter().map(|action| (action.to_string(), action)).collect()
}

impl Tokens<'_> {
    pub fn ty(&mut self) -> Result<Type, ParseError> {
        self.parse("a type", type_named)
    }

    /// `(params) -> (results)`, perhaps without the results. A last parameter of `...` makes it variadic.
    pub fn signature(&mut self) -> Result<Signature, ParseError> {
        let mut is_variadic = false;
        let params = self.group(|tokens| match is_variadic {
            true => Err(tokens.peek().expected("`)`")),
            false if tokens.eat("...") => Ok({
                is_variadic = true;
                None
            }),
            false => tokens.ty().map(Some),
        })?;
        let results = if self.eat("->") { self.group(Tokens::ty)? } else { Vec::new() };
        Ok(Signature { params: params.into_iter().flatten().collect(), results, is_variadic })
    }

    fn register<N: Native>(&mut self) -> Result<Reg, ParseError> {
        self.parse("a register", register_named::<N>)
    }

    /// Any number, with `|` between them.
    pub fn registers<N: Native>(&mut self) -> Result<RegSet, ParseError> {
        let mut regs = RegSet::EMPTY;
        while !matches!(self.peek().text, "" | "," | ")") && (regs.is_empty() || self.eat("|")) {
            regs |= self.register::<N>()?;
        }
        Ok(regs)
    }

    pub fn param<N: Native>(&mut self) -> Result<Param, ParseError> {
        let ty = self.ty()?;
        let loc = match self.peek().text {
            "," | ")" => CCLoc::Any(RegSet::ALL),
            "any" if self.eat("any") => CCLoc::Any(self.registers::<N>()?),
            _ => CCLoc::Specific(self.parse("a register, `stack+N` or `any`", |text| {
                match text.strip_prefix("stack+") {
                    Some(offset) => offset.parse().ok().map(Location::Stack),
                    None => register_named::<N>(text).map(Location::Reg),
                }
            })?),
        };
        Ok(Param { ty, loc })
    }

    /// `name=number`, if that is next.
    fn attribute<T: std::str::FromStr>(&mut self, name: &str) -> Result<Option<T>, ParseError> {
        if !self.eat(name) {
            return Ok(None);
        }
        self.expect("=")?;
        self.parse(&format!("a number that fits `{name}`"), |text| text.parse().ok()).map(Some)
    }

    fn required<T: std::str::FromStr>(&mut self, name: &str) -> Result<T, ParseError> {
        self.attribute(name)?.ok_or_else(|| self.peek().expected(&format!("`{name}=`")))
    }

    fn access(&mut self, access: Access) -> Result<Access, ParseError> {
        Ok(Access {
            offset: self.attribute("offset")?.unwrap_or(0),
            trap: self.attribute::<TrapCode>("trap")?,
            ..access
        })
    }

    /// An action and its attributes. It is not `slot_address`, which names a slot.
    pub fn action<N: Native>(
        &mut self,
        known: &HashMap<String, Action<N>>,
    ) -> Result<Action<N>, ParseError> {
        let name = self.take();
        Ok(match (name.text, known.get(name.text).copied()) {
            (_, Some(Action::Load(access))) => Action::Load(self.access(access)?),
            (_, Some(Action::Store(access))) => Action::Store(self.access(access)?),
            (_, Some(Action::Atomic(op, access))) => Action::Atomic(op, self.access(access)?),
            (_, Some(action)) => action,
            ("trap", _) => Action::Trap(self.required("code")?),
            ("trap_if", _) => Action::TrapIf(self.required("code")?),
            ("serve_if", _) => Action::ServeIf(self.required("request")?),
            ("count_down", _) => Action::CountDown(self.register::<N>()?, self.attribute("trap")?),
            ("count_down_and_serve", _) => {
                Action::CountDownAndServe(self.register::<N>()?, self.required("request")?)
            }
            (text, _) => {
                let bytes =
                    text.strip_prefix("shuffle.").ok_or_else(|| name.expected("an action"))?;
                let bytes: Option<Vec<u8>> = bytes
                    .split('.')
                    .map(|byte| byte.parse().ok().filter(|&byte| byte < 32))
                    .collect();
                let bytes = bytes.and_then(|bytes| bytes.try_into().ok());
                Action::Shuffle(Pattern::new(
                    bytes.ok_or_else(|| name.error("a shuffle has 16 numbers below 32"))?,
                ))
            }
        })
    }

    /// Bytes in quotes, where `\` and two hexadecimal digits stand for any.
    pub fn string(&mut self) -> Result<Vec<u8>, ParseError> {
        self.parse("a string, in which two hexadecimal digits follow each `\\`", |text| {
            let mut pieces = text.strip_prefix('"')?.strip_suffix('"')?.split('\\');
            let mut bytes = pieces.next()?.as_bytes().to_vec();
            for piece in pieces {
                let (digits, rest) =
                    piece.split_at_checked(2).filter(|(digits, _)| !digits.starts_with('+'))?;
                bytes.push(u8::from_str_radix(digits, 16).ok()?);
                bytes.extend(rest.bytes());
            }
            Some(bytes)
        })
    }
}
