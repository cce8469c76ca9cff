//! Constant expressions.

use lowir::{IntOp, Type};
use wasmparser::Operator;

use crate::Error;

/// A value computed at instantiation. Nearly all are one of the first three.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ConstExpr {
    /// A value's bits, zero-extended. A null reference is zero.
    Bits(u64),
    /// The value of a global.
    Global(u32),
    /// A reference to a function.
    Function(u32),
    /// A program for a stack machine.
    Program(Box<[ConstOp]>),
}

/// One step of a [`ConstExpr::Program`]. Those that make an object have the index of its type.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum ConstOp {
    Bits(u128),
    Global(u32),
    Function(u32),
    /// `Add`, `Sub` or `Mul`.
    Int(IntOp, Type),
    I31,
    StructNew(u32),
    StructNewDefault(u32),
    ArrayNew(u32),
    ArrayNewDefault(u32),
    ArrayNewFixed {
        ty: u32,
        length: u32,
    },
}

impl ConstExpr {
    pub(super) fn read(expr: &wasmparser::ConstExpr<'_>) -> Result<Self, Error> {
        let mut reader = expr.get_operators_reader();
        let mut steps = std::iter::from_fn(|| next_step(&mut reader).transpose());
        let first = steps.next().expect("a valid expression gives a value")?;
        Ok(match (first, steps.next()) {
            (ConstOp::Bits(bits), None) if let Ok(bits) = bits.try_into() => ConstExpr::Bits(bits),
            (ConstOp::Global(index), None) => ConstExpr::Global(index),
            (ConstOp::Function(index), None) => ConstExpr::Function(index),
            (_, None) => ConstExpr::Program([first].into()),
            (_, Some(second)) => ConstExpr::Program(
                [Ok(first), second].into_iter().chain(steps).collect::<Result<_, _>>()?,
            ),
        })
    }

    /// The functions that it refers to.
    pub(super) fn functions(&self) -> impl Iterator<Item = u32> {
        let (only, program) = match self {
            ConstExpr::Function(index) => (Some(*index), &[][..]),
            ConstExpr::Program(steps) => (None, &steps[..]),
            _ => (None, &[][..]),
        };
        let named =
            |step: &ConstOp| if let ConstOp::Function(index) = *step { Some(index) } else { None };
        only.into_iter().chain(program.iter().filter_map(named))
    }
}

/// `None` at the end.
fn next_step(reader: &mut wasmparser::OperatorsReader<'_>) -> Result<Option<ConstOp>, Error> {
    let (operator, offset) = loop {
        match reader.read_with_offset()? {
            // These change no bits.
            (Operator::AnyConvertExtern | Operator::ExternConvertAny, _) => {}
            other => break other,
        }
    };
    Ok(Some(match operator {
        Operator::End => return Ok(None),
        Operator::I32Const { value } => ConstOp::Bits(value.cast_unsigned().into()),
        Operator::I64Const { value } => ConstOp::Bits(value.cast_unsigned().into()),
        Operator::F32Const { value } => ConstOp::Bits(value.bits().into()),
        Operator::F64Const { value } => ConstOp::Bits(value.bits().into()),
        Operator::V128Const { value } => ConstOp::Bits(value.into()),
        Operator::RefNull { .. } => ConstOp::Bits(0),
        Operator::RefFunc { function_index } => ConstOp::Function(function_index),
        Operator::GlobalGet { global_index } => ConstOp::Global(global_index),
        Operator::I32Add => ConstOp::Int(IntOp::Add, Type::I32),
        Operator::I32Sub => ConstOp::Int(IntOp::Sub, Type::I32),
        Operator::I32Mul => ConstOp::Int(IntOp::Mul, Type::I32),
        Operator::I64Add => ConstOp::Int(IntOp::Add, Type::I64),
        Operator::I64Sub => ConstOp::Int(IntOp::Sub, Type::I64),
        Operator::I64Mul => ConstOp::Int(IntOp::Mul, Type::I64),
        Operator::RefI31 => ConstOp::I31,
        Operator::StructNew { struct_type_index: ty } => ConstOp::StructNew(ty),
        Operator::StructNewDefault { struct_type_index: ty } => ConstOp::StructNewDefault(ty),
        Operator::ArrayNew { array_type_index: ty } => ConstOp::ArrayNew(ty),
        Operator::ArrayNewDefault { array_type_index: ty } => ConstOp::ArrayNewDefault(ty),
        Operator::ArrayNewFixed { array_type_index: ty, array_size: length } => {
            ConstOp::ArrayNewFixed { ty, length }
        }
        _ => return Err(Error::invalid("constant expression required", offset)),
    }))
}
