//! The name of each action.

use std::fmt;

use crate::{Access, Action, Conversion, Native};

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.ty)?;
        if self.size != self.ty.size() {
            write!(f, ".{}{}", if self.signed { 's' } else { 'u' }, self.size.bits())?;
        }
        if self.offset != 0 {
            write!(f, " offset={}", self.offset)?;
        }
        self.trap.map_or(Ok(()), |code| write!(f, " trap={code}"))
    }
}

impl<N: Native> fmt::Display for Action<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        use Action::*;
        let lower = |name: &dyn fmt::Debug| {
            format!("{name:?}").to_lowercase().replace(['(', ','], ".").replace([')', ' '], "")
        };
        match self {
            Int(op, ty) => write!(f, "{}.{ty}", lower(op)),
            Count(op, ty) => write!(f, "count.{}.{ty}", lower(op)),
            Float(op, ty) => write!(f, "{}.{ty}", lower(op)),
            FloatUnary(op, ty) => write!(f, "{}.{ty}", lower(op)),
            Cmp(cond, ty) => write!(f, "cmp.{}.{ty}", lower(cond)),
            FloatCmp(cond, ty) => write!(f, "cmp.{}.{ty}", lower(cond)),
            MulAdd(ty) => write!(f, "muladd.{ty}"),
            AddressOf => f.write_str("address_of"),
            SlotAddress(slot) => write!(f, "slot_address #{}", slot.0),
            CopyBlock => f.write_str("copy_block"),
            ClearBlock => f.write_str("clear_block"),
            Select(ty) => write!(f, "select.{ty}"),
            Convert(Conversion::SignExtend(size), from, to) => {
                write!(f, "signextend{}.{from}.{to}", size.bits())
            }
            Convert(conversion, from, to) => write!(f, "{}.{from}.{to}", lower(conversion)),
            Vector(op, lanes) => write!(f, "{}.{}x{}", lower(op), lower(lanes), lanes.count()),
            Shuffle(pattern) => {
                write!(f, "shuffle.{}", pattern.bytes().map(|byte| byte.to_string()).join("."))
            }
            Atomic(op, access) => write!(f, "atomic.{}.{access}", lower(op)),
            Native(native) => write!(f, "{native}"),
            Load(access) => write!(f, "load.{access}"),
            Store(access) => write!(f, "store.{access}"),
            Br => f.write_str("br"),
            BrIf => f.write_str("br_if"),
            BrLink => f.write_str("br_link"),
            BrTail => f.write_str("br_tail"),
            Ret => f.write_str("ret"),
            ServeIf(request) => write!(f, "serve_if request={request}"),
            CountDown(reg, trap) => {
                write!(f, "count_down {}", N::register_name(*reg))?;
                trap.map_or(Ok(()), |code| write!(f, " trap={code}"))
            }
            CountDownAndServe(reg, request) => {
                write!(f, "count_down_and_serve {} request={request}", N::register_name(*reg))
            }
            Fence => f.write_str("fence"),
            Trap(code) => write!(f, "trap code={code}"),
            TrapIf(code) => write!(f, "trap_if code={code}"),
        }
    }
}
