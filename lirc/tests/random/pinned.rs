//! The actions that need an ABI of the user's own.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lirc::{Abi, Image, Lirc, Object, Service};
use lowir::x64::{R13, R14};
use lowir::{RegSet, text::Source};

use crate::common;

/// `&entry` has the C convention, and sets up the pinned registers for `&body`.
const TEXT: &str = "
func &body (i32) -> (i64)
  %x = enter
  count_down r13 5
  %is_odd = and.i32 %x, 1
  serve_if request=300 %is_odd
  count_down r13 trap=1 1000
  serve_if request=40 1
  return r13
func &entry (i32, i64, i64) -> (i64)
  %x, %counter, %routine = enter
  @args = new_cc (i32 rdi, i64 r13, i64 r14)
  @results = new_cc (i64 rax)
  pass_cc @args (%x, %counter, %routine)
  br_link &body
  set_cc @results (%left)
  return %left
";

static REQUEST_SUM: AtomicU64 = AtomicU64::new(0);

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

pub fn counters_and_requests_agree() {
    let mut own = Abi::c();
    (own.pinned, own.service) = (RegSet::of(&[R13, R14]), Some(Service { base: R14, offset: 0 }));
    let (source, mut image) = (Source::parse(TEXT).unwrap(), Image::new(0).unwrap());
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
        let mut interpreter = common::interpret(TEXT);
        interpreter.pinned.insert(R13, 2000);
        let left = entry(x, 2000, &(serve as extern "C" fn()));
        assert_eq!(interpreter.call(0, &[x.into()]), Ok(vec![left.into()]));
        assert_eq!(REQUEST_SUM.swap(0, Relaxed), interpreter.requests.iter().sum::<u16>().into());
    }
}
