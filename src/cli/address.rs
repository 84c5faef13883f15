//! Network addresses as they are typed.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, ToSocketAddrs};

/// A port, a host, or both. An error says what to type instead.
pub(super) fn resolve(text: &str, usual_port: u16) -> Result<Vec<SocketAddr>, String> {
    let text = text.trim();
    let bare = text.trim_start_matches('[').trim_end_matches(']');
    let digits = text.strip_prefix(':').unwrap_or(text);
    let addresses = if digits.bytes().all(|byte| byte.is_ascii_digit()) {
        let port = digits.parse().map_err(|_| io::Error::other("ports end at 65535"));
        port.map(|port| vec![(Ipv4Addr::LOCALHOST, port).into()])
    } else if let Ok(ip) = bare.parse::<IpAddr>() {
        Ok(vec![(ip, usual_port).into()])
    } else if text.contains(':') {
        text.to_socket_addrs().map(Vec::from_iter)
    } else {
        (text, usual_port).to_socket_addrs().map(Vec::from_iter)
    };
    addresses
        .and_then(
            |all| if all.is_empty() { Err(io::Error::other("it has no address")) } else { Ok(all) },
        )
        .map_err(|error| {
            format!("{error}: give a port, an address, or both as in 127.0.0.1:{usual_port}")
        })
}

pub(super) fn listen(addresses: &[SocketAddr]) -> Result<TcpListener, String> {
    TcpListener::bind(addresses)
        .map_err(|error| format!("cannot listen there: {error}. Give another port or address"))
}

pub(super) fn is_beyond_this_computer(addresses: &[SocketAddr]) -> bool {
    addresses.iter().any(|address| !address.ip().to_canonical().is_loopback())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_may_lack_its_host_or_its_port() {
        for (text, address) in [
            ("7000", "127.0.0.1:7000"),
            (":7000", "127.0.0.1:7000"),
            ("127.0.0.1", "127.0.0.1:5638"),
            ("127.0.0.1:9", "127.0.0.1:9"),
            ("::1", "[::1]:5638"),
            ("[::1]", "[::1]:5638"),
            ("[::1]:9", "[::1]:9"),
        ] {
            assert_eq!(resolve(text, 5638).unwrap(), [address.parse().unwrap()], "{text}");
        }
        assert!(resolve("70000", 1).is_err() && resolve("", 1).is_err());
    }

    #[test]
    fn only_loopback_addresses_stay_on_this_computer() {
        let is_beyond = |text| is_beyond_this_computer(&resolve(text, 5638).unwrap());
        assert!(["0.0.0.0", "::", "192.0.2.7:9"].into_iter().all(is_beyond));
        assert!(!["7000", "::1", "::ffff:127.0.0.1"].into_iter().any(is_beyond));
    }
}
