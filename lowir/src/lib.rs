//! Low IR.
