//! Making an error from a format string.

/// Makes an [`Error`](crate::Error) from a format string and its arguments, or from one message or error.
#[macro_export]
macro_rules! format_err {
    ($($arguments:tt)+) => { $crate::Error::from_anyhow($crate::anyhow::anyhow!($($arguments)+)) };
}

/// Returns the error that [`format_err!`] makes.
#[macro_export]
macro_rules! bail {
    ($($arguments:tt)+) => { return ::core::result::Result::Err($crate::format_err!($($arguments)+)) };
}

/// Does what [`bail!`] does, unless the condition holds. With no message, the error quotes the condition.
#[macro_export]
macro_rules! ensure {
    ($condition:expr $(,)?) => {
        $crate::ensure!($condition, "Condition failed: `{}`", ::core::stringify!($condition))
    };
    ($condition:expr, $($arguments:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            $crate::bail!($($arguments)+);
        }
    }};
}

pub use {bail, ensure, format_err};
