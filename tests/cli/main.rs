//! Runs the real binary in scratch folders.

mod bad_input;
mod broker;
mod calibrate;
mod captures;
mod faults;
mod field;
mod files;
mod fr2_2;
mod locate;
mod loopback;
mod lpp;
mod lte;
mod manual;
#[path = "../common/outside_data.rs"]
mod outside_data;
mod page;
mod python;
mod radio;
mod range;
mod record;
mod scan;
mod starting;
mod stopping;
mod support;
mod unlicensed;
