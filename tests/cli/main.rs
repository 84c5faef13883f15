//! Runs the real binary in scratch folders.

mod bad_input;
mod files;
mod loopback;
mod radio;
mod scan;
mod stopping;
mod support;
