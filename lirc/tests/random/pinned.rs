//! The actions that need an ABI of the user's own.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lirc::{Abi, Image, Lirc, Native, Object, Service};
use lowir::{Native as _, RegSet, text::Source};

use crate::common;

/// `&entry` has the C convention, and sets up the pinned registers for `&body`.
const TEXT: &str = "
func &body (i32) -> (i64)
  %x = enter
  count_down COUNTER 5
  %is_odd = and.i32 %x, 1
  serve_if request=300 %is_odd
  count_down COUNTER trap=1 1000
  serve_if request=40 1
  count_down_and_serve COUNTER request=7 995
  count_down_and_serve COUNTER request=2000 1
  return COUNTER
func &entry (i32, i64, i64) -> (i64)
  %x, %counter, %routine = enter
  @args = new_cc (i32 PARAM, i64 COUNTER, i64 ROUTINE)
  @results = new_cc (i64 RESULT)
  pass_cc @args (%x, %counter, %routine)
  br_link &body
  set_cc @results (%left)
  return %left
";

static REQUEST_SUM: AtomicU64 = AtomicU64::new(0);

#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
extern "C" fn serve() {
    std::arch::naked_asm!(
        "push rax",
        "movzx eax, word ptr [rsp + 16]",
        "add [rip + {sum}], rax",
        "pop rax",
        "ret 8",
        sum = sym REQUEST_SUM,
    )
}

#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
extern "C" fn serve() {
    std::arch::naked_asm!(
        "str x0, [sp, #-16]!",
        "adrp x16, {sum}",
        "ldr x0, [x16, :lo12:{sum}]",
        "add x0, x0, w17, uxth",
        "str x0, [x16, :lo12:{sum}]",
        "ldr x0, [sp], #16",
        "ret",
        sum = sym REQUEST_SUM,
    )
}

pub fn counters_and_requests_agree() {
    let [counter, routine] = [2, 3].map(|place| Native::C.callee_saved.iter().nth(place).unwrap());
    let (param, result) = (Native::C.int_params[0], Native::C.int_results[0]);
    let names = [("COUNTER", counter), ("ROUTINE", routine), ("PARAM", param), ("RESULT", result)];
    let text = &names
        .iter()
        .fold(TEXT.to_owned(), |text, &(name, reg)| text.replace(name, Native::register_name(reg)));
    let mut own = Abi::c();
    (own.pinned, own.service) =
        (RegSet::of(&[counter, routine]), Some(Service { base: routine, offset: 0 }));
    let (source, mut image) = (Source::parse(text).unwrap(), Image::new(0).unwrap());
    for (symbol, abi) in (0..).zip([own, Abi::c()]) {
        let (mut lirc, mut object) = (Lirc::new(abi), Object::default());
        source.write(&source.declarations()[symbol as usize], &mut lirc).unwrap();
        lirc.finish(symbol, &mut object).unwrap();
        image.append(&object).unwrap();
    }
    let executable = image.link().unwrap();
    type Entry = extern "C" fn(u32, u64, &extern "C" fn()) -> u64;
    // SAFETY: those are its types.
    let entry: Entry = unsafe { std::mem::transmute(executable.address(1).unwrap()) };
    for x in [2, 3] {
        let mut interpreter = common::interpret(text);
        interpreter.pinned.insert(counter, 2000);
        let left = entry(x, 2000, &(serve as extern "C" fn()));
        assert_eq!(interpreter.call(0, &[x.into()]), Ok(vec![left.into()]));
        assert_eq!(REQUEST_SUM.swap(0, Relaxed), interpreter.requests.iter().sum::<u16>().into());
    }
}
