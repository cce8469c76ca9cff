//! What compiled code asks the host to do, by Lua's rules.

use std::cmp::Ordering;

use crate::runtime::Frame;
use crate::value::Dynamic::{self, Float, Int};
use crate::value::{Array, Outcome, join, tag};

#[derive(Debug, Clone, Copy, PartialEq)]
#[repr(u32)]
pub enum Helper {
    /// `[first register for results, how many or -1, function, arguments..]`
    Call,
    /// `[results..]`
    Return,
    /// `[index of the procedure]`
    Closure,
    /// `[first register]`
    Close,
    NewTable,
    NewIntArray,
    NewFloatArray,
    /// `[object, key]`
    Get,
    /// `[value, object, key]`
    Put,
    /// `[name, value]`
    AssertType,
    Length,
    Concat,
    Equal,
    Less,
    AtMost,
    Add,
    Sub,
    Mul,
    Div,
    FloorDiv,
    Mod,
    Pow,
    Negate,
    Invert,
    And,
    Or,
    Xor,
    Shl,
    Shr,
}

pub fn perform(frame: &mut Frame, helper: Helper, args: &[Dynamic]) -> Outcome {
    use Helper::*;
    let [a, b, c] = [0, 1, 2].map(|index| args.get(index).copied().unwrap_or(Dynamic::Nil));
    Ok(match (helper, a, b) {
        (Call, ..) => frame.call(a.int()? as usize, b.int()?, c, &args[3..])?,
        (Return, ..) => frame.set_results(args),
        (Closure, ..) => frame.closure(a.int()? as usize),
        (Close, ..) => frame.close(a.int()? as usize),
        (NewTable, ..) => Dynamic::table(),
        (NewIntArray, ..) => Dynamic::IntArray(Array::new(0, 0)),
        (NewFloatArray, ..) => Dynamic::FloatArray(Array::new(0, 0)),
        (Get, ..) => get(a, b)?,
        (Put, ..) => put(b, c, a)?,
        (AssertType, ..) => match b {
            Dynamic::Table(_) if get(b, Dynamic::string("__name"))?.key() == a.key() => b,
            _ => return Err(b.expected(&a.to_string())),
        },
        (Length, ..) => Int(length(a)?),
        (Concat, ..) => {
            match args.iter().find(|arg| !(tag::INT..=tag::STRING).contains(&arg.tag())) {
                Some(other) => return Err(other.expected("string")),
                None => Dynamic::string(join(args, "")),
            }
        }
        (Equal, ..) => Dynamic::boolean(a.key() == b.key() && !a.is_nan()),
        (Less, ..) => Dynamic::boolean(compare(a, b)?.is_some_and(Ordering::is_lt)),
        (AtMost, ..) => Dynamic::boolean(compare(a, b)?.is_some_and(Ordering::is_le)),
        (Add, Int(a), Int(b)) => Int(a.wrapping_add(b)),
        (Sub, Int(a), Int(b)) => Int(a.wrapping_sub(b)),
        (Mul, Int(a), Int(b)) => Int(a.wrapping_mul(b)),
        (FloorDiv, Int(a), Int(b)) => Int(floor_divide(a, b)?),
        (Mod, Int(a), Int(b)) => Int(a.wrapping_sub(floor_divide(a, b)?.wrapping_mul(b))),
        (Negate, Int(a), _) => Int(a.wrapping_neg()),
        (Add, ..) => Float(a.float()? + b.float()?),
        (Sub, ..) => Float(a.float()? - b.float()?),
        (Mul, ..) => Float(a.float()? * b.float()?),
        (Div, ..) => Float(a.float()? / b.float()?),
        (FloorDiv, ..) => Float((a.float()? / b.float()?).floor()),
        (Mod, ..) => {
            let (rest, b) = (a.float()? % b.float()?, b.float()?);
            Float(if rest != 0.0 && (rest < 0.0) != (b < 0.0) { rest + b } else { rest })
        }
        (Pow, ..) => Float(a.float()?.powf(b.float()?)),
        (Negate, ..) => Float(-a.float()?),
        (Invert, ..) => Int(!a.int()?),
        (And, ..) => Int(a.int()? & b.int()?),
        (Or, ..) => Int(a.int()? | b.int()?),
        (Xor, ..) => Int(a.int()? ^ b.int()?),
        (Shl, ..) => Int(shift_left(a.int()?, b.int()?)),
        (Shr, ..) => Int(shift_left(a.int()?, b.int()?.wrapping_neg())),
    })
}

fn floor_divide(a: i64, b: i64) -> Outcome<i64> {
    if b == 0 {
        return Err("division by zero".into());
    }
    Ok(a.wrapping_div(b) - i64::from(a.wrapping_rem(b) != 0 && (a < 0) != (b < 0)))
}

fn shift_left(a: i64, count: i64) -> i64 {
    let (bits, distance) = (a as u64, count.unsigned_abs().min(64) as u32);
    (if count < 0 { bits.unbounded_shr(distance) } else { bits.unbounded_shl(distance) }) as i64
}

fn compare(a: Dynamic, b: Dynamic) -> Outcome<Option<Ordering>> {
    if let (Dynamic::String(a), Dynamic::String(b)) = (a, b) {
        return Ok(Some(a.cmp(b)));
    }
    // Large integers may round to the same float, so their exact values break a tie.
    let exact = |number| {
        Ok::<_, String>(if let Int(int) = number { int.into() } else { number.float()? as i128 })
    };
    let tie_break = exact(a)?.cmp(&exact(b)?);
    Ok(a.float()?.partial_cmp(&b.float()?).map(|order| order.then(tie_break)))
}

pub fn length(object: Dynamic) -> Outcome<i64> {
    match object {
        Dynamic::String(text) => Ok(text.len() as i64),
        Dynamic::Table(table) => Ok(table.borrow().length),
        Dynamic::IntArray(array) | Dynamic::FloatArray(array) => Ok(array.count.get() as i64 - 1),
        _ => Err(object.expected("table")),
    }
}

const OUT_OF_BOUNDS: &str = "out of bounds";

pub fn get(object: Dynamic, key: Dynamic) -> Outcome {
    let item = |array: &Array| -> Outcome<u64> {
        Ok(*array.storage.borrow().get(key.int()? as usize).ok_or(OUT_OF_BOUNDS)?)
    };
    match object {
        Dynamic::Table(table) => Ok(table.borrow().get(key)),
        Dynamic::IntArray(array) => Ok(Int(item(array)? as i64)),
        Dynamic::FloatArray(array) => Ok(Float(f64::from_bits(item(array)?))),
        _ => Err(object.expected("table")),
    }
}

pub fn put(object: Dynamic, key: Dynamic, value: Dynamic) -> Outcome {
    let (array, bits) = match object {
        Dynamic::Table(_) if key.tag() == tag::NIL || key.is_nan() => {
            return Err(format!("a table's key cannot be {key}"));
        }
        Dynamic::Table(table) => {
            table.borrow_mut().set(key, value);
            return Ok(Dynamic::Nil);
        }
        Dynamic::IntArray(array) => (array, value.int()? as u64),
        Dynamic::FloatArray(array) => (array, value.float()?.to_bits()),
        _ => return Err(object.expected("table")),
    };
    let index = key.int()? as usize;
    match index.cmp(&array.count.get()) {
        Ordering::Less => array.storage.borrow_mut()[index] = bits,
        Ordering::Equal => array.resize(index + 1, bits),
        Ordering::Greater => return Err(OUT_OF_BOUNDS.into()),
    }
    Ok(Dynamic::Nil)
}
