//! The core module of a guest, and the words in its memory through which the referee steers it.
//!
//! A guest stops twice in a call: with the arguments, and with the results of the next in the chain. Each time it puts its
//! core values in memory, hands the whole memory to the host, and goes on with whatever the host hands back.

use super::Journey;
use super::layout::{MAX_FLAT_PARAMS, MAX_FLAT_RESULTS};
use super::types::Type;

/// Where the next block may start. Below this word are the pointer and the length of the memory that was handed back.
pub const TOP: usize = 8;
/// The latest block. The [`HEADER`] before each has the four arguments of `realloc`, and the block before.
pub const LATEST: usize = 12;
/// When this has counted down to zero, `realloc` grows the memory and gives its very last bytes.
pub const UNTIL_GROWTH: usize = 16;
/// When this has, `realloc` answers with a lie.
pub const UNTIL_LIE: usize = 20;
/// 0 for a misaligned block, 1 for one that just overruns the memory, and 2 for one whose end wraps around.
pub const KIND_OF_LIE: usize = 24;
pub const HAS_LIED: usize = 28;
/// Where results that are not passed directly are to go.
pub const RETURN_AREA: usize = 32;
pub const POST_RETURNS: usize = 36;
const POST_RETURN_ARGUMENT: usize = 40;
/// The core values, in 8 bytes each.
pub const SLOTS: usize = 48;
/// The usual return area, which has room for any type that is generated.
pub const AREA: usize = SLOTS + 8 * MAX_FLAT_PARAMS;
pub const HEAP: usize = 1 << 14;
pub const MOST_MEMORY: usize = 1 << 26;
pub const HEADER: usize = 20;

/// The little-endian integer of `width` bytes.
pub fn load(memory: &[u8], address: usize, width: usize) -> u64 {
    memory[address..][..width].iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte))
}

pub fn store(memory: &mut [u8], address: usize, width: usize, bits: u64) {
    memory[address..][..width].copy_from_slice(&bits.to_le_bytes()[..width]);
}

pub fn word(memory: &[u8], address: usize) -> usize {
    load(memory, address, 4) as usize
}

pub fn set_word(memory: &mut [u8], address: usize, word: usize) {
    store(memory, address, 4, word as u64);
}

/// Takes bytes from the guest's heap, unless its memory is too small.
pub fn reserve(memory: &mut [u8], size: usize) -> Option<usize> {
    let start = word(memory, TOP).next_multiple_of(8);
    (start + size <= memory.len()).then(|| set_word(memory, TOP, start + size)).map(|()| start)
}

/// A module with the memory and `realloc`, which moves every block, spoils the old one, and aligns no more than it must.
pub fn allocator() -> String {
    format!(
        r#"(memory (export "memory") 1 {pages})
    (data (i32.const {TOP}) "\00\{:02x}")
    (func $end (result i32) (i32.shl (memory.size) (i32.const 16)))
    (func $is_due (param $counter i32) (result i32)
      (i32.store (local.get $counter) (i32.sub (i32.load (local.get $counter)) (i32.const 1)))
      (i32.eqz (i32.load (local.get $counter))))
    (func $last (param $align i32) (param $size i32) (result i32)
      (i32.and (i32.sub (call $end) (local.get $size)) (i32.sub (i32.const 0) (local.get $align))))
    (func $reach (param $address i32)
      (loop (if (i32.gt_u (local.get $address) (call $end)) (then
        (br_if 1 (i32.ge_s (memory.grow (i32.const 1)) (i32.const 0)))
        unreachable))))
    (func (export "at-zero") (param i32 i32 i32 i32) (result i32) (i32.const 0))
    (func (export "realloc") (param $old i32) (param $old_size i32) (param $align i32) (param $size i32) (result i32)
      (local $new i32) (local $header i32) (local $answer i32)
      (if (i32.gt_u (local.get $size) (i32.const {MOST_MEMORY})) (then unreachable))
      (local.set $new (i32.add (i32.load (i32.const {TOP})) (i32.const {HEADER})))
      (local.set $new (i32.and (i32.add (local.get $new) (local.get $align)) (i32.sub (i32.const 0) (local.get $align))))
      (local.set $new (i32.or (local.get $new) (local.get $align)))
      (call $reach (i32.add (local.get $new) (local.get $size)))
      (if (call $is_due (i32.const {UNTIL_GROWTH})) (then
        (call $reach (i32.add (call $end) (i32.const 1)))
        (local.set $new (call $last (local.get $align) (local.get $size)))))
      (i32.store (i32.const {TOP}) (i32.add (local.get $new) (local.get $size)))
      (local.set $header (i32.sub (local.get $new) (i32.const {HEADER})))
      (i32.store (local.get $header) (local.get $old))
      (i32.store offset=4 (local.get $header) (local.get $old_size))
      (i32.store offset=8 (local.get $header) (local.get $align))
      (i32.store offset=12 (local.get $header) (local.get $size))
      (i32.store offset=16 (local.get $header) (i32.load (i32.const {LATEST})))
      (i32.store (i32.const {LATEST}) (local.get $new))
      (memory.fill (local.get $new) (i32.const 0xaa) (local.get $size))
      (memory.copy (local.get $new) (local.get $old)
        (select (local.get $size) (local.get $old_size) (i32.lt_u (local.get $size) (local.get $old_size))))
      (memory.fill (local.get $old) (i32.const 0xdd) (local.get $old_size))
      (if (i32.eqz (call $is_due (i32.const {UNTIL_LIE}))) (then (return (local.get $new))))
      (local.set $answer
        (select
          (select
            (i32.add (call $last (local.get $align) (local.get $size)) (local.get $align))
            (i32.sub (i32.const 0) (local.get $align))
            (i32.eq (i32.load (i32.const {KIND_OF_LIE})) (i32.const 1)))
          (i32.sub (local.get $new) (i32.shr_u (local.get $align) (i32.const 1)))
          (i32.load (i32.const {KIND_OF_LIE}))))
      (i32.store (i32.const {HAS_LIED}) (i32.ne (local.get $answer) (local.get $new)))
      (local.get $answer))"#,
        HEAP >> 8,
        pages = MOST_MEMORY >> 16,
    )
}

/// The core types of a tuple, and whether they are only a pointer to it.
fn passed_as(types: &[Type], most: usize) -> (Vec<&'static str>, bool) {
    let flat = Type::tuple(types).flat();
    if flat.len() > most { (vec!["i32"], true) } else { (flat, false) }
}

/// A module whose `run` passes a call on to `next`, and whose `post-return` spoils all that was allocated.
pub fn relay(journey: &Journey) -> String {
    let (params, _) = passed_as(&journey.params, MAX_FLAT_PARAMS);
    let (results, has_area) = passed_as(&journey.results, MAX_FLAT_RESULTS);
    let slots = || params.iter().enumerate().map(|(index, ty)| (index, ty, SLOTS + 8 * index));
    let save: String = slots()
        .map(|(index, ty, at)| format!("({ty}.store (i32.const {at}) (local.get {index})) "))
        .collect();
    let restore: String =
        slots().map(|(_, ty, at)| format!("({ty}.load (i32.const {at})) ")).collect();
    let (params, result) = (params.join(" "), results.concat());
    let area = format!("(i32.load (i32.const {RETURN_AREA}))");
    let (next, call) = match has_area {
        true => (format!("(param {params} i32)"), format!("(call $next {restore}{area}) {area}")),
        false => (format!("(param {params}) (result {result})"), format!("(call $next {restore})")),
    };
    let [mut local, mut keep, mut give, mut check] = [const { String::new() }; 4];
    if let Some(width) = result.get(1..) {
        local = format!("(local $result {result})");
        keep = format!(
            "(local.set $result) (call $clear) ({result}.store (i32.const {SLOTS}) (local.get $result))"
        );
        give = format!("({result}.load (i32.const {SLOTS}))");
        check = format!(
            "({result}.store (i32.const {POST_RETURN_ARGUMENT}) (local.get 0))
      (if (i{width}.ne (i{width}.load (i32.const {POST_RETURN_ARGUMENT})) (i{width}.load (i32.const {SLOTS})))
        (then unreachable))"
        );
    }
    format!(
        r#"(import "allocator" "memory" (memory 1))
    (import "host" "stop" (func $hand_over (param i32 i32 i32)))
    (import "host" "next" (func $next {next}))
    (func $clear (memory.fill (i32.const {SLOTS}) (i32.const 0) (i32.const {})))
    (func $stop (call $hand_over (i32.const 0) (i32.shl (memory.size) (i32.const 16)) (i32.const 0)))
    (func (export "run") (param {params}) (result {result}) {local}
      (call $clear) {save}
      (call $stop)
      {call}
      {keep}
      (call $stop)
      {give})
    (func (export "post-return") (param {result})
      {check}
      (memory.fill (i32.const {AREA}) (i32.const 0xdd) (i32.sub (i32.load (i32.const {TOP})) (i32.const {AREA})))
      (i32.store (i32.const {TOP}) (i32.const {HEAP}))
      (i32.store (i32.const {POST_RETURNS}) (i32.add (i32.load (i32.const {POST_RETURNS})) (i32.const 1))))"#,
        AREA - SLOTS
    )
}
