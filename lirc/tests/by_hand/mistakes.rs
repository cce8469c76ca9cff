//! Ill-formed Low IR, as the checker and LIRC itself report it, and well-formed Low IR as it prints.

use lirc::{Abi, Error, Image, Lirc, Object};
use lowir::Action::{Br, Int};
use lowir::IntOp::Add;
use lowir::Type::{I32, I64};
use lowir::{Checker, Context, Param, Printer, RegSet, StackDepth, Value};

use crate::harness::{Ctx, apply, call, enter, int, int_imm, leave};

fn checked(write: impl FnOnce(&mut Ctx)) -> String {
    let mut lirc = Lirc::new(Abi::c());
    let mut checker = Checker::new(&mut lirc);
    write(&mut checker);
    checker.finish().unwrap_err().message
}

fn unchecked(write: impl FnOnce(&mut Lirc)) -> String {
    let (mut lirc, mut object) = (Lirc::new(Abi::c()), Object::default());
    write(&mut lirc);
    let error = lirc.finish(0, &mut object).unwrap_err();
    assert!(object.code().is_empty());
    error.to_string()
}

fn leak<C: Context>(ctx: &mut C) {
    let [x, _unused] = enter(ctx);
    leave(ctx, x);
}

fn branch_to_nowhere<C: Context>(ctx: &mut C) {
    let [] = enter(ctx);
    let (cc, label) = (ctx.new_cc(StackDepth::Any, RegSet::EMPTY, []), ctx.unknown());
    ctx.pass_cc(cc, []);
    ctx.action_discard(Br, [label]);
}

fn apply_too_soon<C: Context>(ctx: &mut C) {
    let [x] = enter(ctx);
    leave(ctx, x);
    let (cc, label) =
        (ctx.new_cc(StackDepth::Any, RegSet::EMPTY, [Param::any(I64)]), ctx.unknown());
    ctx.define_label(label);
    let [x] = apply(ctx, cc);
    leave(ctx, x);
}

fn cross_a_label<C: Context>(ctx: &mut C) {
    let [x] = enter(ctx);
    let (cc, label) = (ctx.new_cc(StackDepth::Any, RegSet::EMPTY, []), ctx.unknown());
    let [target, label] = ctx.clone(label);
    ctx.pass_cc(cc, []);
    ctx.action_discard(Br, [target]);
    ctx.define_label(label);
    let [] = apply(ctx, cc);
    leave(ctx, x);
}

#[test]
fn both_report_mistakes_of_structure() {
    macro_rules! both {
        ($($write:ident => $checker:literal, $lirc:literal;)*) => {$(
            assert_eq!(checked(|ctx| $write(ctx)), $checker);
            assert_eq!(unchecked($write), concat!("invalid Low IR: ", $lirc));
        )*};
    }
    both! {
        leak => "1 values leaked", "a value was leaked";
        branch_to_nowhere => "a label is used but never defined", "a label is used but never defined";
        apply_too_soon => "@2 is applied before it is concrete", "a convention is applied before it is concrete";
        cross_a_label => "1 values are live across a label", "a value is live across a label";
    }
}

#[test]
fn the_checker_reports_widths_and_order() {
    let narrow_add = |ctx: &mut Ctx, args: [Value; 2]| {
        let sum = ctx.action(Int(Add, I32), args);
        ctx.discard(sum);
    };
    let wide_operand = checked(|ctx| {
        let args = enter(ctx);
        narrow_add(ctx, args);
    });
    assert_eq!(wide_operand, "`add.i32` needs Type(I32) but is given Typed(I64)");
    let wide_immediate = checked(|ctx| {
        let [] = enter(ctx);
        let args = [ctx.imm(1), ctx.imm(1 << 32)];
        narrow_add(ctx, args);
    });
    assert_eq!(wide_immediate, "`add.i32` needs Type(I32) but is given Imm(4294967296)");
    let forged = checked(|ctx| {
        let [x] = enter(ctx);
        let twin = Value::from_index(x.index());
        let sum = int(ctx, Add, x, twin);
        leave(ctx, sum);
    });
    assert_eq!(forged, "a value is used after it was consumed");
    let falls_off = checked(|ctx| drop(enter::<_, 0>(ctx)));
    assert_eq!(falls_off, "the end of the function comes where control falls into it");
}

#[test]
fn linking_reports_an_undefined_symbol() {
    let (mut lirc, mut object) = (Lirc::new(Abi::c()), Object::default());
    let ctx = &mut Checker::new(&mut lirc);
    let ([], callee) = (enter(ctx), ctx.symbol(7));
    let result = call(ctx, callee, Vec::new());
    leave(ctx, result);
    lirc.finish(0, &mut object).unwrap();
    let mut image = Image::new(0).unwrap();
    image.append(&object).unwrap();
    assert!(matches!(image.link(), Err(Error::UndefinedSymbol(7))));
}

#[test]
fn the_printer_writes_the_action_stream() {
    let mut lirc = Lirc::new(Abi::c());
    let mut printer = Printer::new(&mut lirc);
    let [x] = enter(&mut printer);
    let sum = int_imm(&mut printer, Add, x, 5);
    leave(&mut printer, sum);
    let lines: Vec<String> = printer.finish().into_iter().map(|line| line.text).collect();
    let expected = [
        "@0 = new_cc entry (i64 rdi)",
        "set_cc @0 (%1)",
        "%2 = add.i64 %1, 5",
        "@1 = new_cc entry (i64 rax)",
        "pass_cc @1 (%2)",
        "ret",
    ];
    assert_eq!(lines, expected);
}
