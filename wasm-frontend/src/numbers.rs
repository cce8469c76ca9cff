//! The types of the numbers on top of the operand stack, which the validator has not been told of.
//!
//! Most operators only turn numbers into numbers, and their whole typing rule is their signature. While
//! their operands are here, they are checked here, which takes three instructions. Before any other
//! operator, or one that does not check, the validator is given what is here. So it still judges all
//! else, and it reports every error.
//!
//! The [quick pass](crate::quick) keeps its operands so too, and has a few kinds of reference among them.

use lowir::Type;

use crate::module::ValType;
use crate::types::number_type;

/// Four bits for each type, the top of the stack lowest. No type is zero.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Numbers(u64);

const fn code(ty: Type) -> u8 {
    ty as u8 + 1
}

/// Their codes follow those of the numbers. None is a subtype of another.
const REFERENCES: [ValType; 3] = [ValType::EXNREF, ValType::FUNCREF, ValType::EXTERNREF];
const FIRST_REFERENCE: u8 = Type::ALL.len() as u8 + 1;

/// What an operator takes and gives, as codes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Signature {
    takes: u8,
    /// The bits of the stack that it takes.
    mask: u8,
    gives: u8,
    /// How far to the left the rest of the stack rotates.
    rotation: u8,
}

impl Signature {
    #[inline(always)]
    const fn with_codes(takes: u8, taken: usize, gives: u8) -> Signature {
        let rotation = (4 * (gives != 0) as u8).wrapping_sub(4 * taken as u8) % u64::BITS as u8;
        Signature { takes, mask: ((1u32 << (4 * taken)) - 1) as u8, gives, rotation }
    }

    /// The code of no type.
    pub const UNKNOWN: u8 = 0;

    /// It takes nothing, so there must be [room](Numbers::has_room).
    pub const fn giving(ty: Type) -> Signature {
        Signature::with_codes(0, 0, code(ty))
    }

    /// It takes or gives a value whose type is [filled in](Self::for_local) later.
    pub const fn of_local(takes: bool, gives: bool) -> Signature {
        Signature::with_codes(15 * takes as u8, takes as usize, 15 * gives as u8)
    }

    /// Fills in the code of a local's type. A code of all ones changes nothing.
    #[inline(always)]
    pub fn for_local(self, code: u8) -> Signature {
        Signature { takes: self.takes & code, gives: self.gives & code, ..self }
    }

    /// At most two operands, and at most as many results as operands.
    #[inline(always)]
    pub const fn new(operands: &[Type], result: Option<Type>) -> Signature {
        let takes = match *operands {
            [only] => code(only),
            [first, second] => code(first) << 4 | code(second),
            _ => unreachable!(),
        };
        Signature::with_codes(
            takes,
            operands.len(),
            if let Some(ty) = result { code(ty) } else { 0 },
        )
    }
}

impl Numbers {
    pub const NONE: Numbers = Numbers(0);

    /// An `exnref`.
    pub const EXCEPTION: Numbers = Numbers::of_code(FIRST_REFERENCE);

    pub const fn one(ty: Type) -> Numbers {
        Numbers::of_code(code(ty))
    }

    #[inline(always)]
    pub const fn of_code(code: u8) -> Numbers {
        Numbers(code as u64)
    }

    /// `None` if there are too many, or one is not a number.
    pub fn of(types: &[ValType]) -> Option<Numbers> {
        Self::with_references(types).filter(|_| !types.iter().any(ValType::is_reference_type))
    }

    /// The same, but it may have the references that have codes.
    pub fn with_references(types: &[ValType]) -> Option<Numbers> {
        let reference =
            |ty| Some(FIRST_REFERENCE + REFERENCES.iter().position(|&known| known == ty)? as u8);
        let push = |Numbers(below), &ty| {
            let code = number_type(ty).map(code).or_else(|| reference(ty))?;
            Some(Numbers(below << 4 | u64::from(code)))
        };
        (types.len() < 16).then(|| types.iter().try_fold(Numbers::default(), push))?
    }

    #[inline(always)]
    fn width(self) -> u32 {
        (u64::BITS - self.0.leading_zeros()).next_multiple_of(4)
    }

    #[inline(always)]
    pub fn count(self) -> u32 {
        if self.is_empty() { 0 } else { self.width() / 4 }
    }

    /// What is here once `takes` have been replaced by `gives`, if they are on top and there is room. Both have fewer
    /// than 16.
    #[inline(always)]
    pub fn after(self, takes: Numbers, gives: Numbers) -> Option<Numbers> {
        if takes.is_empty() && gives.is_empty() {
            return Some(self);
        }
        std::hint::cold_path();
        let below = self.0 >> takes.width();
        let raised = below << gives.width();
        let matches =
            self.0 == below << takes.width() | takes.0 && raised >> gives.width() == below;
        matches.then_some(Numbers(raised | gives.0))
    }

    /// The same with at most one more on top. There must be [room](Self::has_room).
    #[inline(always)]
    pub fn under(self, top: Numbers) -> Numbers {
        if top.is_empty() { self } else { Numbers(self.0 << 4 | top.0) }
    }

    /// Whether these are the topmost of `list`.
    #[inline(always)]
    pub fn is_top_of(self, list: Numbers) -> bool {
        (self.0 ^ list.0).trailing_zeros() >= self.width()
    }

    /// Zero if there is none.
    #[inline(always)]
    pub fn top_code(self) -> u8 {
        self.0 as u8 & 15
    }

    /// `None` also if it is a reference.
    #[inline(always)]
    pub fn top(self) -> Option<Type> {
        Type::ALL.get(usize::from(self.top_code()).wrapping_sub(1)).copied()
    }

    #[inline(always)]
    pub fn has_room(self) -> bool {
        self.0 >> 60 == 0
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Type> {
        self.top().inspect(|_| self.0 >>= 4)
    }

    /// Gives false, and changes nothing, if there is no room.
    #[inline(always)]
    pub fn push(&mut self, ty: Type) -> bool {
        let fits = self.has_room();
        if fits {
            self.0 = self.0 << 4 | u64::from(code(ty));
        }
        fits
    }

    /// Gives false, and changes nothing, unless the operands are on top.
    #[inline(always)]
    pub fn apply(&mut self, signature: Signature) -> bool {
        let below = self.0 ^ u64::from(signature.takes);
        let matches = below as u8 & signature.mask == 0;
        if matches {
            self.0 = below.rotate_left(signature.rotation.into()) | u64::from(signature.gives);
        }
        matches
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The codes, deepest first.
    #[inline]
    pub fn codes(self) -> impl Iterator<Item = u8> {
        (0..self.width() / 4).rev().map(move |place| Numbers(self.0 >> (4 * place)).top_code())
    }

    /// The types, deepest first.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Type> {
        self.codes().filter_map(|code| Numbers::of_code(code).top())
    }
}
