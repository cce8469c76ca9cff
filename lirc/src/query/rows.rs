//! The macro that expands a table of the machine description into a `match`.

/// Defines a selection function from rows, grouped by the action at the root. In a group the first
/// row that matches is chosen, and the last must always match. A group that `commutes` first has its
/// operands put in the better order. An action with no group goes to the function after `else`.
///
/// ```text
/// name: (operands) if (guard) clobbers(registers) with(results) -> outcome sets_zero { encoding }
/// ```
///
/// - An operand is `name: Place` (see [`places`](super::places)), `name @ Place` for two
///   arguments together, or `[Action](operands)` for a waiting action that the instruction takes in.
/// - `clobbers` are emptied for the instruction's own use.
/// - `with` allocates results and scratch registers, after the operands.
/// - `outcome` is the register of the result, or the condition that the flags then hold.
/// - `sets_zero` says that the zero flag tells whether the result is zero. Any row may change the
///   flags, since they are never live between rows.
///
/// Only the name, operands, outcome and encoding are required. A chosen row first computes the trees
/// under its operands, then locks them in their places, and last runs its encoding.
macro_rules! rows {
    (
        $(#[$doc:meta])*
        fn $function:ident($c:ident, $asm:ident, $want:ident) -> $outcome:ty $(, else $next:path)?;
        $($group:pat => $(commutes($commutes:expr))? {$(
            $name:ident: ($($operands:tt)*)
            $(if ($guard:expr))?
            $(clobbers($clobbers:expr))?
            $(with($($result:ident: $kind:expr),*))?
            -> $value:tt $(sets_zero($zero_ty:expr))?
            $encoding:block
        )*})*
    ) => {
        #[cfg(feature = "row-counts")]
        pub(super) static COUNTS: std::sync::LazyLock<$crate::query::rows::Counts> =
            std::sync::LazyLock::new(|| $crate::query::rows::Counts::new(&[$($(stringify!($name),)*)*]));

        $(#[$doc])*
        #[allow(unreachable_code, unused_labels, unused_parens, unused_variables, clippy::double_parens, clippy::unused_unit)]
        pub(crate) fn $function(
            $c: &mut $crate::Lirc,
            node: $crate::query::NodeId,
            $want: lowir::RegSet,
        ) -> $outcome {
            match $c.queue[node].action {
                $($group => {
                    $(if $commutes { $c.commute(node, $want) })?
                    $(
                    'row: {
                        $crate::query::rows::row! {
                            $c, 'row, $want, [] [] [(node, 0, $($operands)*)]
                            { $(if !$guard { break 'row })? }
                            {
                                #[cfg(feature = "row-counts")]
                                COUNTS.count(stringify!($name));
                                $($c.claim(lowir::RegSet::of(&$clobbers));)?
                            }
                            {
                                $($(let $result = $crate::query::places::Output::allocate($kind, $c, $want);)*)?
                                let $asm = &mut $c.asm;
                                $encoding;
                                $($asm.note_zero_flag($value, $zero_ty);)?
                                return $value;
                            }
                        }
                    }
                )*})*
                _ => {}
            }
            $(return $next($c, node, $want);)?
            unreachable!("the machine description has no row for `{}`", $c.queue[node].action)
        }
    };
}

/// Matches one row's operands, one at a time, from a stack of `(node, argument number, operands)`.
/// Before that come the nodes that it takes in, and the operands that it has matched.
macro_rules! row {
    ($c:ident, $row:lifetime, $want:ident, [$($taken_in:ident)*] [$(($name:ident, $place:expr))*] [] $guard:block $claim:block $emit:block) => {
        $guard
        $($crate::query::places::Place::prepare($place, $c, $name, $want);)*
        $claim
        let ($($name,)*) = ($($crate::query::places::Place::bind($place, $c, $name, $want),)*);
        $($c.absorb($taken_in);)*
        $emit
    };
    ($c:ident, $row:lifetime, $want:ident, $inner_nodes:tt $leaves:tt [($node:ident, $at:expr,) $($stack:tt)*] $($blocks:tt)*) => {
        $crate::query::rows::row! { $c, $row, $want, $inner_nodes $leaves [$($stack)*] $($blocks)* }
    };
    ($c:ident, $row:lifetime, $want:ident, [$($taken_in:ident)*] $leaves:tt
        [($node:ident, $at:expr, [$action:pat]($($inner:tt)*) $(, $($rest:tt)*)?) $($stack:tt)*] $($blocks:tt)*
    ) => {
        let Some(child) = $c.node_of($c.queue[$node].args[$at]) else { break $row };
        let $action = $c.queue[child].action else { break $row };
        if !$c.fuses() { break $row }
        $crate::query::rows::row! {
            $c, $row, $want, [$($taken_in)* child] $leaves [(child, 0, $($inner)*) ($node, $at + 1, $($($rest)*)?) $($stack)*] $($blocks)*
        }
    };
    ($c:ident, $row:lifetime, $want:ident, $inner_nodes:tt [$($leaves:tt)*]
        [($node:ident, $at:expr, $name:ident: $place:expr $(, $($rest:tt)*)?) $($stack:tt)*] $($blocks:tt)*
    ) => {
        let $name = $c.queue[$node].args[$at];
        if !$crate::query::places::Place::admits($place, $c, $name) { break $row }
        $crate::query::rows::row! {
            $c, $row, $want, $inner_nodes [$($leaves)* ($name, $place)] [($node, $at + 1, $($($rest)*)?) $($stack)*] $($blocks)*
        }
    };
    ($c:ident, $row:lifetime, $want:ident, $inner_nodes:tt [$($leaves:tt)*]
        [($node:ident, $at:expr, $name:ident @ $place:expr $(, $($rest:tt)*)?) $($stack:tt)*] $($blocks:tt)*
    ) => {
        let $name = $node;
        $crate::query::rows::row! {
            $c, $row, $want, $inner_nodes [$($leaves)* ($name, $place)] [($node, $at + 2, $($($rest)*)?) $($stack)*] $($blocks)*
        }
    };
}

pub(crate) use {row, rows};

/// How often each row of one table has been chosen.
#[cfg(feature = "row-counts")]
pub(crate) struct Counts(std::collections::BTreeMap<&'static str, std::sync::atomic::AtomicU64>);

#[cfg(feature = "row-counts")]
impl Counts {
    pub fn new(names: &[&'static str]) -> Self {
        let counts = Counts(names.iter().map(|&name| (name, 0.into())).collect());
        assert_eq!(counts.0.len(), names.len(), "two rows have one name");
        counts
    }

    pub fn count(&self, name: &str) {
        self.0[name].fetch_add(1, std::sync::atomic::Ordering::Relaxed);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.0.iter().map(|(&name, n)| (name, n.load(std::sync::atomic::Ordering::Relaxed)))
    }
}
