//! A small read-only web server.

use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{self, HeaderValue};
use hyper::http::uri::Authority;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::sync::Semaphore;

/// Well below the usual limit of 1024 open files, which the radio and the recordings share.
const MAX_CLIENTS: usize = 256;
/// A client that stalls keeps its place for no longer.
const PATIENCE: Duration = Duration::from_secs(20);
const POLICY: &str = "default-src 'none'; script-src 'self'; connect-src 'self'; \
    style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'";

/// A media type, and what is of it.
pub(crate) type Resource = (&'static str, Bytes);

/// A socket, and the names by which it may be asked for.
pub(crate) struct Site {
    listener: TcpListener,
    hosts: Hosts,
}

/// Another site's page can reach this one only under a name of its own that it points here. So
/// names are checked. An address cannot be pointed elsewhere, and a tunnel may change the port.
struct Hosts {
    names: Vec<String>,
    is_loopback: bool,
}

impl Hosts {
    fn allow(&self, host: &str) -> bool {
        let Some(authority) = host.parse::<Authority>().ok().filter(|_| !host.contains('@')) else {
            return false;
        };
        let name = authority.host().trim_matches(['[', ']']).trim_end_matches('.');
        match name.parse::<IpAddr>() {
            Ok(address) => !self.is_loopback || address.to_canonical().is_loopback(),
            Err(_) => self.names.iter().any(|known| known.eq_ignore_ascii_case(name)),
        }
    }
}

impl Site {
    /// `name` is what the user called the address.
    pub(crate) fn new(listener: TcpListener, name: &str) -> io::Result<Self> {
        let is_loopback = listener.local_addr()?.ip().to_canonical().is_loopback();
        let mut names = vec!["localhost".into(), name.into()];
        if !is_loopback && let Ok(own) = std::fs::read_to_string("/proc/sys/kernel/hostname") {
            names.extend([own.trim().into(), format!("{}.local", own.trim())]);
        }
        names.retain(|name: &String| !name.is_empty());
        Ok(Self { listener, hosts: Hosts { names, is_loopback } })
    }

    pub(crate) fn url(&self) -> io::Result<String> {
        let mut address = self.listener.local_addr()?;
        if address.ip().is_unspecified() {
            address.set_ip([127, 0, 0, 1].into());
        }
        Ok(format!("http://{address}/"))
    }

    /// Answers with what `find` has at each path, on a thread of its own, until the program ends.
    pub(crate) fn serve(
        self,
        find: impl Fn(&str) -> Option<Resource> + Send + Sync + 'static,
    ) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        self.listener.set_nonblocking(true)?;
        let listener =
            runtime.block_on(async { tokio::net::TcpListener::from_std(self.listener) })?;
        let (shared, places) =
            (Arc::new((self.hosts, find)), Arc::new(Semaphore::new(MAX_CLIENTS)));
        let accept = async move {
            while let Ok(place) = places.clone().acquire_owned().await {
                let Ok((stream, _)) = listener.accept().await else {
                    tokio::time::sleep(PATIENCE / 200).await;
                    continue;
                };
                let shared = shared.clone();
                let service = service_fn(move |request| {
                    std::future::ready(Ok::<_, Infallible>(answer(&request, &shared.0, &shared.1)))
                });
                let talk = http1::Builder::new()
                    .keep_alive(false)
                    .half_close(true)
                    .max_buf_size(1 << 16)
                    .serve_connection(TokioIo::new(stream), service);
                tokio::spawn(async move {
                    // Whatever became of the client is no concern of the run.
                    let _ = tokio::time::timeout(PATIENCE, talk).await;
                    drop(place);
                });
            }
        };
        std::thread::Builder::new()
            .name("web".into())
            .spawn(move || runtime.block_on(accept))
            .map(drop)
    }
}

fn answer<B>(
    request: &Request<B>,
    hosts: &Hosts,
    find: impl Fn(&str) -> Option<Resource>,
) -> Response<Full<Bytes>> {
    let refusal = |status, why: &'static str| (status, ("text/plain; charset=utf-8", why.into()));
    let named = Vec::from_iter(request.headers().get_all(header::HOST));
    let is_ours = matches!(named[..], [host] if host.to_str().is_ok_and(|host| hosts.allow(host)))
        && request.uri().authority().is_none_or(|it| hosts.allow(it.as_str()));
    let (status, (media_type, body)) = if !is_ours {
        refusal(
            StatusCode::FORBIDDEN,
            "nrping does not answer to this name: use its address, or give the name to --web\n",
        )
    } else if ![Method::GET, Method::HEAD].contains(request.method()) {
        refusal(StatusCode::METHOD_NOT_ALLOWED, "this page is read-only\n")
    } else {
        let found = find(request.uri().path()).map(|resource| (StatusCode::OK, resource));
        found.unwrap_or_else(|| refusal(StatusCode::NOT_FOUND, "there is only / and /metrics\n"))
    };
    let mut response = Response::new(Full::new(body));
    *response.status_mut() = status;
    for (name, value) in [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (header::ALLOW, "GET, HEAD"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_must_be_known_and_an_address_must_suit_the_socket() {
        let hosts =
            |is_loopback| Hosts { names: vec!["localhost".into(), "lab".into()], is_loopback };
        for host in ["localhost", "LAB.:9", "127.0.0.1:80", "[::1]:5680"] {
            assert!(hosts(true).allow(host), "{host}");
        }
        for host in [
            "",
            "other.example",
            "localhost.example",
            "127.0.0.1.example:80",
            "x@localhost",
            "lab x",
        ] {
            assert!(!hosts(false).allow(host), "{host}");
        }
        assert!(hosts(false).allow("192.0.2.7:5680") && !hosts(true).allow("192.0.2.7:5680"));
    }
}
