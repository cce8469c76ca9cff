//! Low IR written by hand, compiled and run.

mod arithmetic;
mod calls;
mod control;
mod harness;
mod mistakes;
