//! Calls in both directions that pass only numbers, whose types are known only at run time.

use lowir::Type;

use crate::api::{AsContext, AsContextMut, Caller, Func};
use crate::error::{Error, Result};
use crate::types::{FuncType, ValType};
use crate::vm::{self, Frame, Slots};

/// The types of some numbers, with a bit for each.
#[derive(Debug, Clone, Copy, Default)]
struct Numbers {
    count: u32,
    floats: u32,
    wide: u32,
}

impl Numbers {
    fn of(types: impl Iterator<Item = ValType>) -> Option<Self> {
        let mut numbers = Numbers::default();
        for ty in types {
            let (is_float, is_wide) = match ty {
                _ if numbers.count as usize == RawFunc::MAX_VALUES => return None,
                ValType::I32 => (false, false),
                ValType::I64 => (false, true),
                ValType::F32 => (true, false),
                ValType::F64 => (true, true),
                _ => return None,
            };
            numbers.floats |= u32::from(is_float) << numbers.count;
            numbers.wide |= u32::from(is_wide) << numbers.count;
            numbers.count += 1;
        }
        Some(numbers)
    }

    /// A type that goes where this one does, and the bits that it has.
    #[inline]
    fn at(self, position: usize) -> (Type, u64) {
        let class = if self.floats >> position & 1 == 0 { Type::I64 } else { Type::F64 };
        (class, if self.wide >> position & 1 == 0 { u32::MAX.into() } else { u64::MAX })
    }

    #[inline]
    fn write(self, values: &[u64], slots: &mut Slots<'_>) {
        for (position, value) in values.iter().enumerate() {
            let (class, mask) = self.at(position);
            slots.put(class, (value & mask).into());
        }
    }

    #[inline]
    fn read(self, values: &mut [u64], slots: &mut Slots<'_>) {
        for (position, value) in values.iter_mut().enumerate() {
            let (class, mask) = self.at(position);
            *value = slots.take(class) as u64 & mask;
        }
    }
}

/// A [`Func`] whose parameters and results are all integers or floats, each passed as its bits. A call allocates nothing.
///
/// The upper half of a 32-bit value is ignored where the host gives it, and is zero where the host gets it.
#[derive(Debug, Clone, Copy)]
pub struct RawFunc {
    func: Func,
    params: Numbers,
    results: Numbers,
}

fn signature(ty: &FuncType) -> Result<(Numbers, Numbers)> {
    Numbers::of(ty.params()).zip(Numbers::of(ty.results())).ok_or_else(|| {
        let most = RawFunc::MAX_VALUES;
        Error::usage(format!("expected at most {most} integers and floats each way, found {ty}"))
    })
}

impl RawFunc {
    /// The most parameters that it may have, and the most results.
    pub const MAX_VALUES: usize = 20;

    /// Makes a host function of type `ty`. The closure reads the arguments and overwrites the results, which start as zero.
    pub fn new<T: 'static>(
        mut store: impl AsContextMut<Data = T>,
        ty: FuncType,
        func: impl Fn(Caller<'_, T>, &[u64], &mut [u64]) -> Result<()> + Send + Sync + 'static,
    ) -> Result<Self> {
        let (params, results) = signature(&ty)?;
        let body = move |mut caller: Caller<'_, T>, frame: &mut Frame| {
            let (mut arguments, mut outputs) = ([0; Self::MAX_VALUES], [0; Self::MAX_VALUES]);
            let arguments = &mut arguments[..params.count as usize];
            let outputs = &mut outputs[..results.count as usize];
            params.read(arguments, &mut frame.arguments(caller.core()));
            caller.announced(frame.is_hooked, |caller| func(caller, arguments, outputs))?;
            results.write(outputs, &mut frame.results(caller.core()));
            Ok(())
        };
        // SAFETY: when `body` succeeds, it has written as many numbers as `ty` has results, and any bits are a number.
        let func = unsafe { super::host_func(ty, body) };
        Ok(RawFunc { func: Func(func.add_to(store.as_context_mut().0)), params, results })
    }

    /// Calls the function, and overwrites `results`. Both slices must have the right length.
    #[inline]
    pub fn call(
        &self,
        mut store: impl AsContextMut,
        params: &[u64],
        results: &mut [u64],
    ) -> Result<()> {
        if (params.len(), results.len())
            != (self.params.count as usize, self.results.count as usize)
        {
            return Err(self.wrong_counts(params.len(), results.len()));
        }
        let store = store.as_context_mut();
        let write = |slots: &mut Slots<'_>| {
            self.params.write(params, slots);
            Ok(())
        };
        // SAFETY: it writes a number for each parameter, where the function's type wants it.
        unsafe { vm::call(store.0, self.func.0, write, |slots| self.results.read(results, slots)) }
            .map_err(|stopped| Error::of_call(&store.0.core, stopped))
    }

    #[cold]
    fn wrong_counts(&self, params: usize, results: usize) -> Error {
        Error::usage(format!(
            "expected {} arguments and {} results, found {params} and {results}",
            self.params.count, self.results.count
        ))
    }

    /// The same function, as any other.
    pub fn func(&self) -> &Func {
        &self.func
    }
}

impl Func {
    /// Checks once that the function takes and gives only numbers.
    pub fn raw(&self, store: impl AsContext) -> Result<RawFunc> {
        let core = store.as_context().core();
        self.0.store().check(core.id)?;
        let (params, results) = signature(&core.func_type(self.0))?;
        Ok(RawFunc { func: *self, params, results })
    }
}
