//! The file radio's side of `shim.cpp`, which makes it a SoapySDR driver.
//!
//! The shim keeps each handle alive while it is in use, passes valid C strings, and gives every
//! call a [`Reply`] of its own. Pointers that can be references are declared as references. Each
//! function catches panics, and the shim throws only after the call has returned.

#![allow(unsafe_code, reason = "this is the boundary to C++")]

use std::ffi::{CStr, OsString, c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice;
use std::sync::Mutex;
use std::time::Duration;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::{END_BURST, HAS_TIME, USAGE_PREFIX};
use crate::dsp::MAX_ANTENNAS;
use crate::dsp::convert;
use crate::radio::device::{
    Device, DeviceRx, DeviceTx, Direction, Port, Quantity, Read, Result, Switch,
};
use crate::radio::driver::Driver;
use crate::radio::error::refuse;
use crate::radio::file::{FileRadio, FileRx, FileTx, MTU, lock};
use crate::radio::{DeviceArgs, RadioError, TxEvent};

// SoapySDR's return codes, and one that asks the shim to throw the reply.
const TIMEOUT: c_int = -1;
const STREAM_ERROR: c_int = -2;
const CORRUPTION: c_int = -3;
const OVERFLOW: c_int = -4;
const TIME_ERROR: c_int = -6;
const UNDERFLOW: c_int = -7;
const THROW: c_int = -100;

const CS16_BYTES: usize = 4;

/// Room for a C string: an answer, or why a call failed.
type Reply = [MaybeUninit<u8>; 1024];
type Text = *const c_char;

/// In the order of `Calls` in the shim.
#[repr(C)]
struct Calls {
    open: unsafe extern "C" fn(*const Text, usize, &mut *mut FileRadio, &mut Reply) -> c_int,
    close: extern "C" fn(Box<FileRadio>),
    number: extern "C" fn(&FileRadio, c_int, usize, c_int, bool, &mut f64, &mut Reply) -> c_int,
    text: unsafe extern "C" fn(&FileRadio, c_int, usize, c_int, Text, Text, &mut Reply) -> c_int,
    open_stream: unsafe extern "C" fn(
        &FileRadio,
        c_int,
        bool,
        *const usize,
        usize,
        &mut *mut Stream,
        &mut Reply,
    ) -> c_int,
    close_stream: extern "C" fn(Box<Stream>),
    set_active: extern "C" fn(&Stream, bool, Option<&i64>, &mut Reply) -> c_int,
    read: unsafe extern "C" fn(&Stream, *const *mut c_void, usize, &mut Call, &mut Reply) -> c_int,
    write:
        unsafe extern "C" fn(&Stream, *const *const c_void, usize, &mut Call, &mut Reply) -> c_int,
    status: extern "C" fn(&FileRadio, &Stream, &mut Call, &mut Reply) -> c_int,
}

/// What SoapySDR's stream calls pass in and out.
#[repr(C)]
struct Call {
    flags: c_int,
    time_ns: i64,
    timeout_us: i64,
}

impl Call {
    fn timeout(&self) -> Duration {
        Duration::from_micros(self.timeout_us.clamp(0, u32::MAX.into()) as u64)
    }
}

struct Stream {
    direction: Direction,
    imitated: Driver,
    channels: usize,
    state: Mutex<StreamState>,
}

struct StreamState {
    end: End,
    /// A buffer for each channel, if the caller's samples are CS16.
    floats: Option<Vec<Vec<Complex32>>>,
}

#[expect(clippy::large_enum_variant, reason = "a radio has one of each")]
enum End {
    Rx(FileRx),
    Tx(FileTx),
}

/// Adds `driver=nrping_file` to SoapySDR in this process, unless it is there already.
///
/// It is public only for the loadable module.
#[doc(hidden)]
pub extern "C" fn register_file_driver() {
    static CALLS: Calls = Calls {
        open,
        close,
        number,
        text,
        open_stream,
        close_stream,
        set_active,
        read,
        write,
        status,
    };
    unsafe extern "C" {
        fn nrping_register_file_driver(calls: *const c_void);
    }
    // SAFETY: the table lives for ever and has the layout that the shim declares. It does not throw.
    unsafe { nrping_register_file_driver((&raw const CALLS).cast()) }
}

fn put(reply: &mut Reply, text: &str) {
    let text = &text[..text.floor_char_boundary(reply.len() - 1)];
    for (place, byte) in reply.iter_mut().zip(text.bytes().chain([0])) {
        place.write(byte);
    }
}

fn guard(reply: &mut Reply, call: impl FnOnce(&mut Reply) -> Result<c_int>) -> c_int {
    let message = match catch_unwind(AssertUnwindSafe(|| call(reply))) {
        Ok(Ok(code)) => return code,
        Ok(Err(RadioError::Usage(message))) => format!("{USAGE_PREFIX}{message}"),
        Ok(Err(RadioError::Failed(message))) => message,
        Err(_) => "the file radio met an internal error".to_owned(),
    };
    put(reply, &message);
    THROW
}

fn direction(code: c_int) -> Direction {
    if code == 0 { Direction::Tx } else { Direction::Rx }
}

/// Paths need not be UTF-8.
fn os_string(text: &CStr) -> OsString {
    #[cfg(unix)]
    return std::os::unix::ffi::OsStringExt::from_vec(text.to_bytes().to_vec());
    #[cfg(not(unix))]
    return text.to_string_lossy().into_owned().into();
}

/// `words` are `count` strings: keys and values in turn.
unsafe extern "C" fn open(
    words: *const Text,
    count: usize,
    radio: &mut *mut FileRadio,
    reply: &mut Reply,
) -> c_int {
    guard(reply, |_| {
        // SAFETY: the shim passes `count` C strings.
        let word = |index| unsafe { CStr::from_ptr(*words.add(index)) };
        let mut args = DeviceArgs::default();
        for pair in 0..count / 2 {
            args.set(&word(2 * pair).to_string_lossy(), os_string(word(2 * pair + 1)));
        }
        *radio = Box::into_raw(Box::new(FileRadio::open(&args)?));
        Ok(0)
    })
}

extern "C" fn close(radio: Box<FileRadio>) {
    catch_unwind(AssertUnwindSafe(|| drop(radio))).ok();
}

/// `what` is a `Number` of the shim.
extern "C" fn number(
    radio: &FileRadio,
    way: c_int,
    channel: usize,
    what: c_int,
    set: bool,
    value: &mut f64,
    reply: &mut Reply,
) -> c_int {
    const MASTER_CLOCK: c_int = 5;
    use Quantity::{BandwidthHz, FrequencyHz, GainDb, RateHz};
    guard(reply, |_| {
        let port = Port { direction: direction(way), channel };
        match [RateHz, FrequencyHz, BandwidthHz, GainDb].get(what as usize) {
            Some(&quantity) if set => radio.set(port, quantity, *value)?,
            Some(&quantity) => *value = radio.get(port, quantity)?,
            None if what == MASTER_CLOCK => *value = radio.master_clock_hz()?,
            None => *value = radio.channels(port.direction)? as f64,
        }
        Ok(0)
    })
}

/// `what` is a `Text` of the shim. A null `value` asks for the present one.
unsafe extern "C" fn text(
    radio: &FileRadio,
    way: c_int,
    channel: usize,
    what: c_int,
    key: Text,
    value: Text,
    reply: &mut Reply,
) -> c_int {
    const SENSOR: c_int = 3;
    const SETTING: c_int = 4;
    const ABOUT: c_int = 6;
    guard(reply, |reply| {
        // SAFETY: the shim passes C strings.
        let string = |text| unsafe { CStr::from_ptr(text) }.to_string_lossy();
        let (key, value) = (string(key), (!value.is_null()).then(|| string(value)));
        let antenna = Switch::Antenna(Port { direction: direction(way), channel });
        let switch = [Switch::ClockSource, Switch::TimeSource, antenna].get(what as usize).copied();
        match (switch, what, value) {
            (Some(switch), _, Some(name)) => radio.select(switch, &name)?,
            (Some(switch), _, None) => put(reply, &radio.selected(switch)?),
            (_, SENSOR, _) => match radio.sensor(&key)? {
                Some(reading) => put(reply, &reading),
                None => refuse!("the file radio has no sensor {key:?}"),
            },
            (_, SETTING, value) => radio.write_setting(&key, &value.unwrap_or_default())?,
            (_, ABOUT, _) => put(reply, &about(radio, &key)?),
            (_, _, time_ns) => match (&*key, time_ns.and_then(|time_ns| time_ns.parse().ok())) {
                (what, Some(time_ns)) => radio.set_time(what, time_ns)?,
                ("PPS", None) => put(reply, &radio.last_pps_ns()?.to_string()),
                (_, None) => put(reply, &radio.time_ns()?.to_string()),
            },
        }
        Ok(0)
    })
}

/// A fact of the radio's nameplate, by the shim's name for it. A list has spaces between its words.
fn about(radio: &FileRadio, key: &str) -> Result<String> {
    let plate = radio.nameplate();
    Ok(match key {
        "driver" => plate.driver_key.into(),
        "hardware" => plate.hardware_key.into(),
        "serial key" => plate.serial_key.into(),
        "serial" => radio.serial()?.unwrap_or_default(),
        "format" => plate.native_format.into(),
        "full scale" => plate.full_scale.to_string(),
        "mtu" => plate.mtu.to_string(),
        "clock sources" => plate.clock_sources.join(" "),
        "time sources" => plate.time_sources.join(" "),
        _ => plate.sensors.join(" "),
    })
}

unsafe extern "C" fn open_stream(
    radio: &FileRadio,
    way: c_int,
    cs16: bool,
    channels: *const usize,
    count: usize,
    stream: &mut *mut Stream,
    reply: &mut Reply,
) -> c_int {
    guard(reply, |_| {
        // SAFETY: the shim passes `count` channels, and at least one.
        let channels = unsafe { slice::from_raw_parts(channels, count) };
        let direction = direction(way);
        let end = match direction {
            Direction::Rx => End::Rx(radio.rx_stream(channels)?),
            Direction::Tx => End::Tx(radio.tx_stream(channels)?),
        };
        let floats = cs16.then(|| vec![vec![Complex32::ZERO; MTU]; count]);
        let state = Mutex::new(StreamState { end, floats });
        *stream = Box::into_raw(Box::new(Stream {
            direction,
            imitated: radio.imitated(),
            channels: count,
            state,
        }));
        Ok(0)
    })
}

extern "C" fn close_stream(stream: Box<Stream>) {
    catch_unwind(AssertUnwindSafe(|| drop(stream))).ok();
}

extern "C" fn set_active(
    stream: &Stream,
    active: bool,
    time_ns: Option<&i64>,
    reply: &mut Reply,
) -> c_int {
    guard(reply, |_| {
        match &mut lock(&stream.state).end {
            End::Rx(rx) if active => rx.activate(time_ns.copied())?,
            End::Rx(rx) => rx.deactivate()?,
            End::Tx(tx) if active => tx.activate()?,
            End::Tx(tx) => tx.deactivate()?,
        }
        Ok(0)
    })
}

/// `buffers` has, for each channel, separate and aligned room for `len` samples, and `len` > 0.
unsafe extern "C" fn read(
    stream: &Stream,
    buffers: *const *mut c_void,
    len: usize,
    call: &mut Call,
    reply: &mut Reply,
) -> c_int {
    guard(reply, |_| {
        let StreamState { end: End::Rx(rx), floats } = &mut *lock(&stream.state) else {
            refuse!("a transmit stream cannot be read");
        };
        // SAFETY: SoapySDR's contract gives a pointer for each channel.
        let (buffers, len) =
            (unsafe { slice::from_raw_parts(buffers, stream.channels) }, len.min(MTU));
        let mut outputs: ArrayVec<_, MAX_ANTENNAS> = match floats {
            Some(floats) => floats.iter_mut().map(|floats| &mut floats[..len]).collect(),
            // SAFETY: each has room for `len` CF32 samples.
            None => buffers
                .iter()
                .map(|it| unsafe { slice::from_raw_parts_mut(it.cast(), len) })
                .collect(),
        };
        let outcome = rx.read(&mut outputs, call.timeout())?;
        drop(outputs);
        let (time_ns, len) = match outcome {
            Read::Samples { time_ns, len } => (time_ns, len),
            Read::Timeout => return Ok(TIMEOUT),
            Read::Overflow => return Ok(OVERFLOW),
            Read::LateStart if stream.imitated == Driver::Lime => return Ok(TIME_ERROR),
            Read::LateStart | Read::End => return Ok(STREAM_ERROR),
        };
        for (floats, buffer) in floats.iter().flatten().zip(buffers) {
            // SAFETY: each has room for `len` CS16 samples.
            let bytes = unsafe { slice::from_raw_parts_mut(buffer.cast(), len * CS16_BYTES) };
            convert::to_i16_le(bytemuck::cast_slice(&floats[..len]), bytes);
        }
        (call.flags, call.time_ns) = (HAS_TIME, time_ns);
        Ok(len as c_int)
    })
}

/// Unless `len` is 0, `buffers` has `len` aligned samples for each channel.
unsafe extern "C" fn write(
    stream: &Stream,
    buffers: *const *const c_void,
    len: usize,
    call: &mut Call,
    reply: &mut Reply,
) -> c_int {
    guard(reply, |_| {
        let StreamState { end: End::Tx(tx), floats } = &mut *lock(&stream.state) else {
            refuse!("a receive stream cannot be written");
        };
        let end_burst = call.flags & END_BURST != 0 && len <= MTU;
        let len = len.min(MTU);
        let mut channels: ArrayVec<&[Complex32], MAX_ANTENNAS> =
            (0..stream.channels).map(|_| &[][..]).collect();
        let mut floats = floats.iter_mut().flatten();
        for (index, samples) in channels.iter_mut().enumerate().filter(|_| len > 0) {
            // SAFETY: SoapySDR's contract gives a pointer for each channel.
            let buffer = unsafe { *buffers.add(index) };
            *samples = match floats.next() {
                _ if buffer.is_null() => refuse!("the buffer of transmit channel {index} is null"),
                Some(floats) => {
                    // SAFETY: it holds `len` CS16 samples.
                    let bytes = unsafe { slice::from_raw_parts(buffer.cast(), len * CS16_BYTES) };
                    convert::from_i16_le(bytes, bytemuck::cast_slice_mut(&mut floats[..len]));
                    &floats[..len]
                }
                // SAFETY: it holds `len` CF32 samples.
                None => unsafe { slice::from_raw_parts(buffer.cast(), len) },
            };
        }
        let time_ns = (call.flags & HAS_TIME != 0).then_some(call.time_ns);
        let taken = tx.write(&channels, time_ns, end_burst, call.timeout())?;
        // UHD gives that code for an empty write too.
        Ok(if taken == 0 && (len > 0 || stream.imitated == Driver::Uhd) {
            TIMEOUT
        } else {
            taken as c_int
        })
    })
}

/// It leaves the stream unlocked, so that another thread can write meanwhile.
extern "C" fn status(
    radio: &FileRadio,
    stream: &Stream,
    call: &mut Call,
    reply: &mut Reply,
) -> c_int {
    const NOT_SUPPORTED: c_int = -5;
    guard(reply, |_| {
        if stream.direction == Direction::Rx {
            return Ok(match stream.imitated {
                Driver::Lime if radio.take_rx_loss() => OVERFLOW,
                Driver::Lime => TIMEOUT,
                _ => NOT_SUPPORTED,
            });
        }
        let Some((event, time_ns)) = radio.tx_status(call.timeout()) else { return Ok(TIMEOUT) };
        let (code, flags) = match event {
            TxEvent::BurstEnded => (0, END_BURST),
            TxEvent::Late => (TIME_ERROR, 0),
            TxEvent::Underflow => (UNDERFLOW, 0),
            TxEvent::Lost => (CORRUPTION, 0),
        };
        (call.flags, call.time_ns) = (flags | HAS_TIME, time_ns);
        Ok(code)
    })
}
