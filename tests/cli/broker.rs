//! `--publish` and `locate --subscribe`, through a Mosquitto of the test's own on 127.0.0.1.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::locate::plan;
use crate::support::*;

const SAMPLES: &str = "--rate 15.36e6 --datatype cf32_le --json";

/// It keeps nothing on disk, and is killed when dropped.
pub struct Mosquitto(Child);

impl Mosquitto {
    pub fn start(scratch: &Scratch, port: u16, settings: &str) -> Self {
        scratch.write(
            "mosquitto.conf",
            format!("listener {port} 127.0.0.1\npersistence false\n{settings}\n"),
        );
        let mut command = Command::new("mosquitto");
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
        command
            .args(["-c", "mosquitto.conf"])
            .current_dir(scratch.path(""))
            .env("PATH", path)
            .stderr(Stdio::null());
        let mut broker = Self(command.spawn().expect("tools/test installs it"));
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            assert!(broker.0.try_wait().unwrap().is_none(), "mosquitto did not start");
            std::thread::sleep(Duration::from_millis(20));
        }
        broker
    }
}

impl Drop for Mosquitto {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// A folder with ten frames of six TRPs, which put a receiver in their middle, and a free port.
fn prepared() -> (Scratch, u16) {
    let scratch = Scratch::new();
    scratch.write("plan.toml", plan(24, ""));
    scratch.run("tx plan.toml --to sent --frames 10").succeeds();
    (scratch, TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port())
}

#[test]
fn no_fix_is_lost_or_doubled_when_the_broker_restarts_and_forgets_all() {
    let (scratch, port) = prepared();
    let (url, samples) = (format!("mqtt://127.0.0.1:{port}/site"), scratch.read("sent.sigmf-data"));
    let broker = Mosquitto::start(&scratch, port, "allow_anonymous true");
    let mut locate = scratch.start(&format!("locate plan.toml --subscribe {url} --height-m 1.5"));
    locate.wait_for("NRPING");
    let mut receivers = ["a", "b"].map(|name| {
        scratch.start(&format!("rx plan.toml - {SAMPLES} --publish {url} --name {name}"))
    });
    let mut feed = |frames: usize| {
        for receiver in &mut receivers {
            receiver.child.stdin.as_mut().unwrap().write_all(&samples).unwrap();
            receiver.wait_for(&format!("\"sfn\":{},", frames - 2));
        }
    };
    feed(10);
    locate.wait_for("sfn=8 ");
    drop(broker);
    feed(20);
    // The receivers are back first, so the broker takes their lines and has nobody to give them to.
    locate.signal("STOP");
    let _broker = Mosquitto::start(&scratch, port, "allow_anonymous true");
    std::thread::sleep(Duration::from_secs(1));
    feed(30);
    locate.signal("CONT");
    feed(40);
    (0..2).for_each(|_| drop(locate.wait_for("sfn=38 ")));
    feed(50);
    for mut receiver in receivers {
        receiver.child.stdin = None;
        receiver.finish().ends_with(0, &["is back"]);
    }
    (0..2).for_each(|_| drop(locate.wait_for("sfn=49 ")));
    locate.signal("INT");
    let text = locate.finish().succeeds().stdout;
    assert!(
        text.contains("100 found, 0 missed\n") && text.matches("sites=6").count() == 100,
        "{text}"
    );
}

#[test]
fn tls_and_credentials_let_the_right_ones_in_and_name_what_is_wrong() {
    let (scratch, port) = prepared();
    let certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1";
    for command in [
        format!("openssl {certificate} -subj /CN=ca -keyout ca.key -out ca.pem"),
        format!("openssl {certificate} -subj /CN=other -keyout other.key -out other.pem"),
        format!(
            "openssl {certificate} -subj /CN=broker -keyout key.pem -out broker.pem -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        ),
        "mosquitto_passwd -c -b passwords field s@cret".into(),
    ] {
        let words = Vec::from_iter(command.split(' '));
        Run::from(
            Command::new(words[0])
                .args(&words[1..])
                .current_dir(scratch.path(""))
                .output()
                .unwrap(),
        )
        .succeeds();
    }
    // Started by root, the broker reads them as its own user.
    for name in ["", "key.pem", "passwords"] {
        std::fs::set_permissions(scratch.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let publish = |url: &str| scratch.run(&format!("rx plan.toml sent --name van --publish {url}"));
    let url = format!("mqtts://field:s%40cret@127.0.0.1:{port}");
    publish(&format!("{url} --ca-file ca.pem"))
        .ends_with(2, &["cannot connect", "a broker listens"]);
    let _broker = Mosquitto::start(
        &scratch,
        port,
        "certfile broker.pem\nkeyfile key.pem\npassword_file passwords",
    );
    publish(&format!("{url} --ca-file other.pem")).ends_with(2, &["certificate", "--ca-file"]);
    let refused = publish(&format!("mqtts://field:guess@127.0.0.1:{port} --ca-file ca.pem"))
        .ends_with(2, &["refused the credentials"]);
    assert!(!refused.stderr.contains("guess"));

    let mut locate = scratch
        .start(&format!("locate plan.toml --subscribe {url} --ca-file ca.pem --height-m 1.5"));
    assert!(!locate.wait_for("NRPING").contains("cret"));
    let mut command = scratch.command(&format!(
        "rx plan.toml sent --name van --publish mqtts://127.0.0.1:{port} --ca-file ca.pem"
    ));
    Run::from(
        command
            .env("NRPING_MQTT_USER", "field")
            .env("NRPING_MQTT_PASSWORD", "s@cret")
            .output()
            .unwrap(),
    )
    .succeeds();
    assert!(locate.wait_for("sfn=9 ").starts_with("dl-tdoa van"));
}
