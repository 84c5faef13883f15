//! nrping's file radio as a module that any SoapySDR program can load. See `docs/file-radio.md`.

/// SoapySDR expects a module to register its drivers while it is being loaded.
#[used]
#[allow(unsafe_code, reason = "the loader calls whatever this section lists")]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static REGISTER_ON_LOAD: extern "C" fn() = nrping::register_file_driver;
