//! The interface through which Low IR is written.

use crate::{
    Action, CallConv, Initial, LoopOutlook, Native, NextUse, Outlook, Param, Reg, RegSet,
    StackDepth, StackSlot, Target, Type, Value, Var,
};

/// Receives the Low IR of one function, in program order.
///
/// A function starts by applying the convention of its parameters with [`set_cc`](Self::set_cc).
/// Control moves by [`pass_cc`](Self::pass_cc) followed at once by a branch, call or return. It
/// arrives at [`define_label`](Self::define_label) followed at once by `set_cc`, and never falls
/// into a label: a branch to the very next label costs nothing.
///
/// A value outlives calls and branches that are not taken, but not a label. What is in scope after
/// a label is its convention's arguments, the variables, immediates, labels, symbols and pinned
/// registers.
///
/// No method fails. A context records the first mistake and reports it when the function ends.
pub trait Context {
    /// The architecture's own actions.
    type Native: Native;

    /// An immediate. It has every type that its bits fit in, zero-extended.
    fn imm(&mut self, bits: u64) -> Value;

    /// A label: an immediate whose value [`define_label`](Self::define_label) gives later.
    fn unknown(&mut self) -> Value;

    /// What is linked under this number. It can be called, or given to [`Action::AddressOf`].
    fn symbol(&mut self, symbol: u32) -> Value;

    /// The `I64` in a register that the function's ABI pins.
    fn pinned(&mut self, reg: Reg) -> Value;

    /// One more reference to a value.
    fn copy(&mut self, value: &Value) -> Value;

    /// Turns one reference into `N`.
    #[inline]
    fn clone<const N: usize>(&mut self, value: Value) -> [Value; N] {
        let clones = std::array::from_fn(|_| self.copy(&value));
        self.discard(value);
        clones
    }

    /// Gives up a reference without using it.
    fn discard(&mut self, value: Value);

    /// The value's bits, if the context knows them at compile time.
    fn known(&self, value: &Value) -> Option<u64>;

    /// Does an action that gives a value.
    fn action<const N: usize>(&mut self, action: Action<Self::Native>, args: [Value; N]) -> Value;

    /// Does an action that gives no value.
    fn action_discard<const N: usize>(&mut self, action: Action<Self::Native>, args: [Value; N]);

    /// Declares a convention. For the arguments of a call, `preserved` holds the registers that the
    /// callee leaves alone; otherwise it is ignored.
    fn new_cc(
        &mut self,
        depth: StackDepth,
        preserved: RegSet,
        params: impl IntoIterator<Item = Param>,
    ) -> CallConv;

    /// Hands over the arguments for the branch, call or return that comes next.
    fn pass_cc(&mut self, cc: CallConv, args: impl IntoIterator<Item = Value>);

    /// Applies a concrete convention, and gives each of its arguments to `receive`.
    fn set_cc(&mut self, cc: CallConv, receive: impl FnMut(Value));

    /// Makes a label stand for the current place in the code.
    fn define_label(&mut self, label: Value);

    /// Jumps to `targets[cases[index]]`. The `I32` index must be in range. The arguments just passed
    /// go to whichever target it is, so all their conventions must have the same types.
    fn switch(&mut self, index: Value, cases: &[u32], targets: impl IntoIterator<Item = Target>);

    /// Comes straight after a call, and says where control goes if an unwinder ends that call instead of a
    /// return. The unwinder restores what the callee preserves. The convention has no arguments.
    fn catch(&mut self, handler: Target);

    /// Declares a variable.
    fn new_var(&mut self, ty: Type, initial: Initial) -> Var;

    /// Declares an `I64` variable whose values are [traced](Self::trace).
    ///
    /// A stack map lists it until it is promised to be dead. It is listed everywhere in the function if it is
    /// [`Initial::Zero`], and may be if there are very many, or a label has only later branches to it.
    fn new_traced_var(&mut self, initial: Initial) -> Var {
        self.new_var(Type::I64, initial)
    }

    /// Says that an `I64` is a reference, which a collector may read and replace during any call or
    /// [service](Action::ServeIf) from here on. The *stack map* of each lists where the value is, for as long as it
    /// lives. What is computed from it is not traced, nor is it once it has crossed a label as an argument.
    ///
    /// Each map takes time for each traced value, so keep great numbers of them in variables.
    fn trace(&mut self, _value: &Value) {}

    /// Reserves bytes in the frame, aligned to the lesser of 16 and their size rounded up to a power of two.
    /// What they hold is arbitrary at first. A slot of no bytes is at the stack pointer.
    fn new_slot(&mut self, size: u32) -> StackSlot;

    /// The value that a variable holds.
    fn get(&mut self, var: Var, next: NextUse) -> Value;

    /// Binds a variable to a value. References to its old value are not affected.
    fn set(&mut self, var: Var, value: Value, next: NextUse);

    /// Attributes what follows to a place in the source. Positions should increase.
    fn set_position(&mut self, position: u32);

    /// Tells what lies ahead of the current point.
    fn expect(&mut self, outlook: &Outlook);

    /// Tells what lies ahead of a label, before its convention is first passed.
    fn foresee(&mut self, cc: CallConv, outlook: &Outlook);

    /// Tells that a label heads a loop, after [`foresee`](Self::foresee) and just before the branch
    /// that enters it. `None` if nothing is known about the loop, and then the label may
    /// also be one that only later branches lead to.
    fn foresee_loop(&mut self, cc: CallConv, outlook: Option<&LoopOutlook>);

    /// Whether the function is already bound to fail, so that the frontend may as well stop.
    fn has_failed(&self) -> bool;
}

/// Implements methods of [`Context`] by calling those of a `C`, which `self` is or has as this field. The
/// `basics` are all that do not name a type.
macro_rules! forward {
    (@fn [$($inner:tt)*] $name:ident $(<$count:ident>)? ($($arg:ident: $ty:ty),*) $(-> $result:ty)?) => {
        #[inline]
        fn $name$(<const $count: usize>)?(&mut self, $($arg: $ty),*) $(-> $result)? {
            C::$name(&mut (*self)$($inner)*, $($arg),*)
        }
    };
    (@all [$($inner:tt)*]) => {
        forward!(@basics [$($inner)*]);
        forward!(@fn [$($inner)*] action<N>(action: $crate::Action<C::Native>, args: [Value; N]) -> Value);
        forward!(@fn [$($inner)*] action_discard<N>(action: $crate::Action<C::Native>, args: [Value; N]));
        forward!(@fn [$($inner)*] new_cc(depth: StackDepth, preserved: RegSet, params: impl IntoIterator<Item = Param>) -> CallConv);
        forward!(@fn [$($inner)*] new_var(ty: Type, initial: $crate::Initial) -> Var);
    };
    (@basics [$($inner:tt)*]) => {
        type Native = C::Native;

        forward!(@fn [$($inner)*] imm(bits: u64) -> Value);
        forward!(@fn [$($inner)*] unknown() -> Value);
        forward!(@fn [$($inner)*] symbol(symbol: u32) -> Value);
        forward!(@fn [$($inner)*] pinned(reg: $crate::Reg) -> Value);
        forward!(@fn [$($inner)*] copy(value: &Value) -> Value);
        forward!(@fn [$($inner)*] discard(value: Value));
        forward!(@fn [$($inner)*] pass_cc(cc: CallConv, args: impl IntoIterator<Item = Value>));
        forward!(@fn [$($inner)*] set_cc(cc: CallConv, receive: impl FnMut(Value)));
        forward!(@fn [$($inner)*] define_label(label: Value));
        forward!(@fn [$($inner)*] switch(index: Value, cases: &[u32], targets: impl IntoIterator<Item = $crate::Target>));
        forward!(@fn [$($inner)*] catch(handler: $crate::Target));
        forward!(@fn [$($inner)*] new_traced_var(initial: $crate::Initial) -> Var);
        forward!(@fn [$($inner)*] trace(value: &Value));
        forward!(@fn [$($inner)*] new_slot(size: u32) -> $crate::StackSlot);
        forward!(@fn [$($inner)*] get(var: Var, next: $crate::NextUse) -> Value);
        forward!(@fn [$($inner)*] set(var: Var, value: Value, next: $crate::NextUse));
        forward!(@fn [$($inner)*] set_position(position: u32));
        forward!(@fn [$($inner)*] expect(outlook: &$crate::Outlook));
        forward!(@fn [$($inner)*] foresee(cc: CallConv, outlook: &$crate::Outlook));
        forward!(@fn [$($inner)*] foresee_loop(cc: CallConv, outlook: Option<&$crate::LoopOutlook>));

        #[inline]
        fn known(&self, value: &Value) -> Option<u64> {
            C::known(&(*self)$($inner)*, value)
        }

        #[inline]
        fn has_failed(&self) -> bool {
            C::has_failed(&(*self)$($inner)*)
        }
    };
}

pub(crate) use forward;

impl<C: Context> Context for &mut C {
    forward!(@all []);
}
