//! The vector instructions that the rows choose by lane type.

use lowir::Lanes::{self, *};
use lowir::Sign::{self, *};
use lowir::VectorOp::{self, *};
use lowir::{Cond, FloatCond, Size};

use super::opcode::{Opcode, op};

/// The opcode of an instruction with the operands `reg, vvvv, r/m`.
macro_rules! v3 {
    ($mnemonic:ident) => { $crate::x64::opcode::op!($mnemonic xmm0, xmm0, [rax]) };
}

/// The same for `reg, r/m`.
macro_rules! v2 {
    ($mnemonic:ident) => { $crate::x64::opcode::op!($mnemonic xmm0, xmm0) };
}

pub(super) use {v2, v3};

/// A row for each operation, and a column for each of `I8`, `I16`, `I32`, `I64`, `F32` and `F64`.
macro_rules! by_lanes {
    ($op:expr, $lanes:expr, $form:ident; $($pattern:pat => [$($mnemonic:tt)*])*) => {
        match $op {
            $($pattern => (const { &[$(by_lanes!(@ $form $mnemonic)),*] })[$lanes as usize],)*
            _ => None,
        }
    };
    (@ $form:ident _) => { None };
    (@ $form:ident $mnemonic:ident) => { Some($form!($mnemonic)) };
}

/// The one instruction, if there is one, for an operation on two vectors. A shift's second is its count.
pub(super) fn binary(op: VectorOp, lanes: Lanes) -> Option<Opcode> {
    by_lanes! { op, lanes, v3;
        Add                     => [vpaddb   vpaddw    vpaddd    vpaddq   vaddps vaddpd]
        Sub                     => [vpsubb   vpsubw    vpsubd    vpsubq   vsubps vsubpd]
        Mul                     => [_        vpmullw   vpmulld   _        vmulps vmulpd]
        Div                     => [_        _         _         _        vdivps vdivpd]
        AddSaturating(Signed)   => [vpaddsb  vpaddsw   _         _        _      _     ]
        AddSaturating(Unsigned) => [vpaddusb vpaddusw  _         _        _      _     ]
        SubSaturating(Signed)   => [vpsubsb  vpsubsw   _         _        _      _     ]
        SubSaturating(Unsigned) => [vpsubusb vpsubusw  _         _        _      _     ]
        Least(Signed)           => [vpminsb  vpminsw   vpminsd   _        _      _     ]
        Least(Unsigned)         => [vpminub  vpminuw   vpminud   _        _      _     ]
        Greatest(Signed)        => [vpmaxsb  vpmaxsw   vpmaxsd   _        _      _     ]
        Greatest(Unsigned)      => [vpmaxub  vpmaxuw   vpmaxud   _        _      _     ]
        Average                 => [vpavgb   vpavgw    _         _        _      _     ]
        IfLess                  => [_        _         _         _        vminps vminpd]
        IfGreater               => [_        _         _         _        vmaxps vmaxpd]
        And                     => [vpand    vpand     vpand     vpand    vandps vandpd]
        Or                      => [vpor     vpor      vpor      vpor     vorps  vorpd ]
        Xor                     => [vpxor    vpxor     vpxor     vpxor    vxorps vxorpd]
        Cmp(Cond::Eq)           => [vpcmpeqb vpcmpeqw  vpcmpeqd  vpcmpeqq _      _     ]
        Cmp(Cond::SGt)          => [vpcmpgtb vpcmpgtw  vpcmpgtd  vpcmpgtq _      _     ]
        Dot                     => [_        vpmaddwd  _         _        _      _     ]
        Narrow(Signed)          => [_        vpacksswb vpackssdw _        _      _     ]
        Narrow(Unsigned)        => [_        vpackuswb vpackusdw _        _      _     ]
        Shl                     => [_        vpsllw    vpslld    vpsllq   _      _     ]
        Shr(Signed)             => [_        vpsraw    vpsrad    _        _      _     ]
        Shr(Unsigned)           => [_        vpsrlw    vpsrld    vpsrlq   _      _     ]
    }
}

/// The same, where there is known to be one.
pub(super) fn packed(op: VectorOp, lanes: Lanes) -> Opcode {
    binary(op, lanes).expect("the row has chosen an operation that has an instruction")
}

/// The one instruction, if there is one, for an operation on one vector.
pub(super) fn unary(op: VectorOp, lanes: Lanes) -> Option<Opcode> {
    by_lanes! { op, lanes, v2;
        Abs                             => [vpabsb       vpabsw       vpabsd       _            _            _           ]
        Extend(_, Signed)               => [vpmovsxbw    vpmovsxwd    vpmovsxdq    _            _            _           ]
        Extend(_, Unsigned)             => [vpmovzxbw    vpmovzxwd    vpmovzxdq    _            _            _           ]
        Float(lowir::FloatUnaryOp::Sqrt) => [_           _            _            _            vsqrtps      vsqrtpd     ]
        FromInt(Signed)                 => [_            _            _            _            vcvtdq2ps    vcvtdq2pd   ]
        Resize                          => [_            _            _            _            vcvtps2pd    vcvtpd2ps   ]
        Splat                           => [vpbroadcastb vpbroadcastw vpbroadcastd vpbroadcastq vbroadcastss vmovddup    ]
    }
}

/// The same, where there is known to be one.
pub(super) fn packed_unary(op: VectorOp, lanes: Lanes) -> Opcode {
    unary(op, lanes).expect("the row has chosen an operation that has an instruction")
}

/// A shift by an immediate. Its result is in `vvvv`.
pub(super) fn shift_by_imm(op: VectorOp, lanes: Lanes) -> Option<Opcode> {
    macro_rules! with_imm {
        ($mnemonic:ident) => { op!($mnemonic xmm0, xmm0, 0) };
    }
    by_lanes! { op, lanes, with_imm;
        Shl           => [_ vpsllw vpslld vpsllq _      _     ]
        Shr(Signed)   => [_ vpsraw vpsrad _      _      _     ]
        Shr(Unsigned) => [_ vpsrlw vpsrld vpsrlq vpsrld vpsrlq]
    }
}

/// Whether the operands may change places.
pub(super) fn commutes(op: VectorOp) -> bool {
    matches!(
        op,
        Add | Mul
            | AddSaturating(_)
            | Least(_)
            | Greatest(_)
            | Average
            | And
            | Or
            | Xor
            | Cmp(Cond::Eq)
            | Dot
    )
}

/// The first for `F32`, and the second for `F64`.
pub(super) fn by_width<T>(lanes: Lanes, single: T, double: T) -> T {
    if lanes == F32 { single } else { double }
}

/// `vcmpps` or `vcmppd`, with its immediate.
pub(super) fn float_compare(cond: FloatCond, lanes: Lanes) -> (Opcode, u8) {
    let predicate = match cond {
        FloatCond::Eq => 0,
        FloatCond::Lt => 1,
        FloatCond::Le => 2,
        FloatCond::Unordered => 3,
        FloatCond::Ge => 13,
        FloatCond::Gt => 14,
        _ => float_compare(!cond, lanes).1 ^ 4,
    };
    (by_width(lanes, op!(vcmpps xmm0, xmm0, [rax], 0), op!(vcmppd xmm0, xmm0, [rax], 0)), predicate)
}

/// The instruction that multiplies lanes which have been extended from `lanes`.
pub(super) fn extended_multiply(lanes: Lanes, sign: Sign) -> Opcode {
    match (lanes, sign) {
        (I8, _) => v3!(vpmullw),
        (I16, _) => v3!(vpmulld),
        (_, Signed) => v3!(vpmuldq),
        (_, Unsigned) => v3!(vpmuludq),
    }
}

/// The choice by each lane's top bit. Its mask is in the immediate's upper half.
pub(super) fn blend(lanes: Lanes) -> Opcode {
    match lanes.size() {
        Size::B32 => op!(vblendvps xmm0, xmm0, [rax], xmm0),
        Size::B64 => op!(vblendvpd xmm0, xmm0, [rax], xmm0),
        _ => op!(vpblendvb xmm0, xmm0, [rax], xmm0),
    }
}

/// From an integer register or memory to one lane.
pub(super) fn insert(size: Size) -> Opcode {
    match size {
        Size::B8 => op!(vpinsrb xmm0, xmm0, eax, 0),
        Size::B16 => op!(vpinsrw xmm0, xmm0, eax, 0),
        Size::B32 => op!(vpinsrd xmm0, xmm0, eax, 0),
        _ => op!(vpinsrq xmm0, xmm0, rax, 0),
    }
}

/// From one lane to an integer register, zero-extended, or to memory.
pub(super) fn extract(size: Size) -> Opcode {
    match size {
        Size::B8 => op!(vpextrb BYTE [rax], xmm0, 0),
        Size::B16 => op!(vpextrw WORD [rax], xmm0, 0),
        Size::B32 => op!(vpextrd DWORD [rax], xmm0, 0),
        _ => op!(vpextrq QWORD [rax], xmm0, 0),
    }
}
