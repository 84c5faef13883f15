//! Compiles the C++ shim that makes the file radio a SoapySDR driver.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // They are built in, and a new file must count too.
    println!("cargo::rerun-if-changed=examples");
    println!("cargo::rerun-if-changed=hw-profiles");
    #[cfg(feature = "soapy")]
    if let Err(message) = build_shim() {
        println!("cargo::error={message}, or build with --no-default-features for file work only");
    }
}

#[cfg(feature = "soapy")]
fn build_shim() -> Result<(), String> {
    const SHIM: &str = "src/radio/soapy/shim.cpp";
    println!("cargo::rerun-if-changed={SHIM}");
    let find = |link: bool| {
        let mut search = pkg_config::Config::new();
        search.atleast_version("0.8").cargo_metadata(link).probe("SoapySDR").map_err(|error| {
            eprintln!("{error}");
            "SoapySDR 0.8 was not found: install libsoapysdr-dev and pkg-config".to_owned()
        })
    };
    let mut build = cc::Build::new();
    build.cpp(true).std("c++14").includes(find(false)?.include_paths).file(SHIM);
    // The shim overrides one of several overloads on purpose.
    build.flag_if_supported("-Wno-overloaded-virtual");
    build.try_compile("nrping_shim").map_err(|error| {
        eprintln!("{error}");
        "the SoapySDR shim did not compile: install a C++ compiler (g++)".to_owned()
    })?;
    // The linker must meet the library after the shim that needs it.
    find(true).map(drop)
}
