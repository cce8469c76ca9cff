//! The operators that the quick pass knows, and that have no [rule](super::rules).

use lowir::Type::{F32, F64};
use wasmparser::{BinaryReader, WasmFeatures};

use super::pass::{Kind, Pass};
use super::typing::{FunctionType, INT, LONG};
use crate::numbers::Numbers;
use crate::opcodes::*;

const NOTHING: Numbers = Numbers::NONE;
const FLOAT: Numbers = Numbers::one(F32);
const DOUBLE: Numbers = Numbers::one(F64);

impl Pass<'_> {
    #[inline(always)]
    pub(super) fn other_operator(&mut self) -> Option<()> {
        match self.byte()? {
            NOP => Some(()),
            UNREACHABLE => self.leave_with(NOTHING),
            BLOCK => self.block_type().and_then(|ty| self.open(Kind::Block, ty, ty.1)),
            LOOP => self.block_type().and_then(|ty| self.open(Kind::Block, ty, ty.0)),
            IF => {
                self.take(INT)?;
                self.block_type().and_then(|ty| self.open(Kind::If, ty, ty.1))
            }
            ELSE => self.next_arm(&[Kind::If], Kind::Block, None),
            END => self.close().map(drop),
            BR => self.label().and_then(|carried| self.leave_with(carried)),
            BR_IF => {
                self.take(INT)?;
                self.label().and_then(|carried| self.replace(carried, carried))
            }
            BR_TABLE => self.br_table(),
            RETURN => self.leave_with(self.frames.first()?.results),

            CALL => self.callee().and_then(|(params, results)| self.replace(params, results)),
            CALL_INDIRECT => {
                self.indirect_callee().and_then(|(params, results)| self.replace(params, results))
            }
            RETURN_CALL => self.callee().and_then(|ty| self.tail_call(ty)),
            RETURN_CALL_INDIRECT => self.indirect_callee().and_then(|ty| self.tail_call(ty)),

            TRY_TABLE => self.try_table(),
            THROW => self.tag().and_then(|params| self.leave_with(params)),
            THROW_REF => {
                self.needs(WasmFeatures::EXCEPTIONS)?;
                self.leave_with(Numbers::EXCEPTION)
            }
            TRY => {
                self.needs(WasmFeatures::LEGACY_EXCEPTIONS)?;
                self.block_type().and_then(|ty| self.open(Kind::Try, ty, ty.1))
            }
            CATCH => {
                let params = self.tag()?;
                self.next_arm(&[Kind::Try, Kind::Catch], Kind::Catch, Some(params))
            }
            CATCH_ALL => self.next_arm(&[Kind::Try, Kind::Catch], Kind::CatchAll, Some(NOTHING)),
            DELEGATE => {
                self.close().filter(|&kind| kind == Kind::Try)?;
                self.label().map(drop)
            }
            RETHROW => {
                self.frame().filter(|frame| matches!(frame.kind, Kind::Catch | Kind::CatchAll))?;
                self.leave_with(NOTHING)
            }

            DROP => self
                .take(Some(Numbers::of_code(self.stack.top_code())).filter(|&ty| ty != NOTHING)?),
            SELECT => {
                self.take(INT)?;
                let ty = Numbers::one(self.stack.pop()?);
                self.replace(ty, ty)
            }
            LOCAL_GET => self.local().and_then(|ty| self.give(ty)),
            LOCAL_SET => self.local().and_then(|ty| self.take(ty)),
            LOCAL_TEE => self.local().and_then(|ty| self.replace(ty, ty)),
            GLOBAL_GET => self.global().and_then(|(ty, _)| self.give(ty)),
            GLOBAL_SET => {
                let (ty, _) = self.global().filter(|&(_, is_mutable)| is_mutable)?;
                self.take(ty)
            }

            I32_CONST => self.skip_with(BinaryReader::read_var_i32).and_then(|()| self.give(INT)),
            I64_CONST => self.skip_with(BinaryReader::read_var_i64).and_then(|()| self.give(LONG)),
            F32_CONST => self.skip(size_of::<f32>()).and_then(|()| self.give(FLOAT)),
            F64_CONST => self.skip(size_of::<f64>()).and_then(|()| self.give(DOUBLE)),
            MEMORY_SIZE => self.memory().and_then(|()| self.give(INT)),
            MEMORY_GROW => self.memory().and_then(|()| self.replace(INT, INT)),
            MISCELLANEOUS => match self.number()? {
                number @ 0..8 => {
                    let [from, to] = [number / 2 % 2, number / 4].map(|bit| bit as usize);
                    self.replace([FLOAT, DOUBLE][from], [INT, LONG][to])
                }
                MEMORY_COPY => self.memory().and_then(|()| self.bulk()),
                MEMORY_FILL => self.bulk(),
                _ => None,
            },
            _ => None,
        }
    }

    #[inline(always)]
    fn callee(&mut self) -> Option<FunctionType> {
        self.number().and_then(|index| self.typing.type_of_function(index))
    }

    #[inline(always)]
    fn indirect_callee(&mut self) -> Option<FunctionType> {
        let ty = self.number().and_then(|index| self.typing.function_type(index))?;
        if self.rest.first() != Some(&0) {
            self.needs(WasmFeatures::REFERENCE_TYPES)?;
        }
        let table = self.number()?;
        self.typing.callable_tables.get(table as usize).filter(|&&is_callable| is_callable)?;
        self.take(INT).map(|()| ty)
    }

    #[inline(always)]
    fn tail_call(&mut self, (params, results): FunctionType) -> Option<()> {
        self.needs(WasmFeatures::TAIL_CALL)?;
        (self.frames.first()?.results == results).then(|| self.leave_with(params))?
    }

    #[inline(always)]
    fn global(&mut self) -> Option<(Numbers, bool)> {
        let index = self.number()?;
        *self.typing.globals.get(index as usize)?
    }

    /// Reads the index of memory 0.
    #[inline(always)]
    fn memory(&mut self) -> Option<()> {
        (self.byte()? == 0 && self.typing.has_memory).then_some(())
    }

    /// The last immediate of a copy or a fill, and its operands.
    #[inline(always)]
    fn bulk(&mut self) -> Option<()> {
        self.memory()?;
        (0..3).try_for_each(|_| self.take(INT))
    }
}
