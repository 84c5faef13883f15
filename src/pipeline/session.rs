//! Start, stop and faults: what the threads of one run share, and the loop that watches them.

use std::io;
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, select};
use tokio::io::Interest;
use tokio::net::unix::pipe;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Notify, oneshot};
use tokio::time::timeout;

use super::{Fault, Message, Scope};

const QUEUED_MESSAGES: usize = 16_384;
/// How long a thread that is stuck in a driver or a pipe may hold up the end of a run.
const GRACE: Duration = Duration::from_millis(1500);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
const GATHER_INTERVAL: Duration = Duration::from_micros(500);

/// Running counts, which any thread may read.
#[derive(Debug, Default)]
pub(crate) struct Totals {
    /// Samples of each antenna that the run has passed, lost ones included.
    pub(crate) samples: AtomicI64,
    /// Messages that a live run left out because its output was too slow.
    pub(crate) dropped_messages: AtomicU64,
    pub(crate) late_bursts: AtomicU64,
    pub(crate) underflows: AtomicU64,
    /// A signal ended the run.
    pub(crate) was_signalled: AtomicBool,
}

/// What the threads of one run share.
pub(crate) struct Session {
    pub(super) totals: Totals,
    /// Samples come at the wall clock's pace, so nothing may make them wait.
    live: AtomicBool,
    stopped: AtomicBool,
    on_stop: Notify,
    fault: Mutex<Option<Fault>>,
    messages: Sender<Message>,
    scope: OnceLock<Arc<Scope>>,
}

impl Session {
    pub(crate) fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// Lets `scope` see the samples of the run.
    pub(crate) fn attach(&self, scope: Arc<Scope>) {
        self.scope.get_or_init(|| scope);
    }

    pub(super) fn scope(&self) -> Option<&Scope> {
        self.scope.get().map(Arc::as_ref)
    }

    pub(super) fn is_live(&self) -> bool {
        self.live.load(Relaxed)
    }

    fn stop(&self) {
        self.stopped.store(true, Relaxed);
        self.on_stop.notify_one();
    }

    /// Stops the run on an error. The first one is kept, as later ones tend to follow from it.
    pub(super) fn check(&self, outcome: Result<(), Fault>) {
        if let Err(fault) = outcome {
            self.fault.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(fault);
            self.stop();
        }
    }

    pub(super) fn set_live(&self, live: bool) {
        self.live.store(live, Relaxed);
    }

    pub(super) fn send(&self, message: Message) {
        let sent = if self.is_live() {
            self.messages.try_send(message).is_ok()
        } else {
            self.messages.send(message).is_ok()
        };
        if !sent {
            self.totals.dropped_messages.fetch_add(1, Relaxed);
        }
    }

    /// For the few messages that must not be dropped. It waits for a slow output.
    pub(super) fn insist(&self, message: Message) {
        // An output that has ended has stopped the run.
        let _ = self.messages.send(message);
    }

    /// Runs `work` on a thread of its own. If it fails or panics, the whole run stops.
    pub(super) fn spawn<'scope>(
        &'scope self,
        scope: &'scope thread::Scope<'scope, '_>,
        name: &str,
        work: impl FnOnce() -> Result<(), Fault> + Send + 'scope,
    ) -> Result<(), Fault> {
        thread::Builder::new().name(name.into()).spawn_scoped(scope, || self.guard(work))?;
        Ok(())
    }

    pub(super) fn guard(&self, work: impl FnOnce() -> Result<(), Fault>) {
        struct StopOnPanic<'a>(&'a Session);
        impl Drop for StopOnPanic<'_> {
            fn drop(&mut self) {
                if thread::panicking() {
                    self.0.check(Err(Fault::Panicked));
                }
            }
        }
        let _guard = StopOnPanic(self);
        self.check(work());
    }
}

/// The output's end of a run.
pub(crate) struct Inbox {
    session: Arc<Session>,
    messages: Receiver<Message>,
    /// Disconnects when the job has ended or has been given up.
    running: Receiver<()>,
}

impl Inbox {
    /// Passes the waiting messages to `handle`, after a short wait if there are none. Returns
    /// whether more may follow.
    pub(crate) fn poll(&self, mut handle: impl FnMut(Message)) -> bool {
        // Lets lines gather: waking for each one costs a tenth of what measuring it does.
        std::thread::sleep(GATHER_INTERVAL);
        let mut running = true;
        select! {
            recv(self.messages) -> message => message.into_iter().for_each(&mut handle),
            recv(self.running) -> _ => running = false,
            default(PROGRESS_INTERVAL) => {}
        }
        self.messages.try_iter().take(QUEUED_MESSAGES).for_each(handle);
        running
    }

    pub(crate) fn totals(&self) -> &Totals {
        &self.session.totals
    }
}

/// Runs `job` and `output` side by side until the job ends or fails, the output fails, or a signal
/// asks to stop. The output still gets all that the job sent, also after a fault.
///
/// Gives `None` if the output was cut short on purpose: by its reader, or by a signal.
pub(crate) fn run<T: Send + 'static>(
    job: impl FnOnce(&Arc<Session>) -> Result<(), Fault> + Send + 'static,
    output: impl FnOnce(&Inbox) -> io::Result<T> + Send + 'static,
) -> Result<Option<T>, Fault> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(supervise(job, output));
    // Dropping the runtime would wait for an output that is stuck in a full pipe.
    runtime.shutdown_background();
    outcome
}

/// Calls `ready` once a signal can no longer be missed, and waits for one.
pub(crate) fn wait_for_signal(ready: impl FnOnce() + Send + 'static) -> Result<(), Fault> {
    let job = |session: &Arc<Session>| {
        ready();
        while !session.is_stopped() {
            thread::sleep(PROGRESS_INTERVAL);
        }
        Ok(())
    };
    let output = |inbox: &Inbox| {
        while inbox.poll(drop) {}
        Ok(())
    };
    run(job, output).map(drop)
}

async fn supervise<T: Send + 'static>(
    job: impl FnOnce(&Arc<Session>) -> Result<(), Fault> + Send + 'static,
    output: impl FnOnce(&Inbox) -> io::Result<T> + Send + 'static,
) -> Result<Option<T>, Fault> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let mut hangup = if hangup_is_ignored() { None } else { Some(signal(SignalKind::hangup())?) };
    // With a handler, a write past a limit on file size fails as on a full disk, and does not kill.
    let _file_too_large = signal(SignalKind::from_raw(libc::SIGXFSZ))?;
    let mut next_signal = async || {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            Some(()) = async { hangup.as_mut()?.recv().await } => {}
        }
    };
    let (sender, messages) = crossbeam_channel::bounded(QUEUED_MESSAGES);
    let session = Arc::new(Session {
        totals: Totals::default(),
        live: false.into(),
        stopped: false.into(),
        on_stop: Notify::new(),
        fault: Mutex::new(None),
        messages: sender,
        scope: OnceLock::new(),
    });
    let (still_running, running) = crossbeam_channel::bounded(0);
    let inbox = Inbox { session: session.clone(), messages, running };
    let mut output = tokio::task::spawn_blocking(move || {
        let outcome = output(&inbox);
        inbox.session.stop();
        outcome
    });
    let (job_running, mut job_ended) = oneshot::channel::<()>();
    let shared = session.clone();
    thread::Builder::new().name("estimate".into()).spawn(move || {
        shared.guard(|| job(&shared));
        drop(job_running);
    })?;

    let (ended, mut signalled) = tokio::select! {
        _ = &mut job_ended => (true, false),
        () = session.on_stop.notified() => (false, false),
        () = next_signal() => (false, true),
        Ok(()) = output_closed() => (false, false),
    };
    session.totals.was_signalled.store(signalled, Relaxed);
    session.stop();
    if !ended && timeout(GRACE, job_ended).await.is_err() {
        tracing::info!("a thread is still waiting in a driver or a pipe; ending without it");
    }
    drop(still_running);

    // A slow reader may take its time, unless the user is waiting for the end.
    let written = loop {
        tokio::select! {
            written = &mut output => break Some(written),
            () = next_signal(), if !signalled => signalled = true,
            () = tokio::time::sleep(GRACE), if signalled => break None,
        }
    };
    let fault = session.fault.lock().unwrap_or_else(PoisonError::into_inner).take();
    match (fault, written) {
        (Some(Fault::Recording(error)), _) if error.is_closed_pipe() => Ok(None),
        (Some(fault), _) => Err(fault),
        (None, Some(Ok(Ok(value)))) => Ok(Some(value)),
        (None, Some(Ok(Err(error)))) if error.kind() == io::ErrorKind::BrokenPipe => Ok(None),
        (None, Some(Ok(Err(error)))) => Err(Fault::Output(error)),
        (None, Some(Err(_))) => Err(Fault::Panicked),
        (None, None) => Ok(None),
    }
}

/// Ends when the reader of standard output has gone, which a run that prints nothing for long, such
/// as a transmitter's, would not notice. A file cannot be watched, and gives an error.
async fn output_closed() -> io::Result<()> {
    // Unchecked, so that it stays blocking for the thread that writes to it.
    let output = pipe::Sender::from_owned_fd_unchecked(io::stdout().as_fd().try_clone_to_owned()?)?;
    output.ready(Interest::ERROR).await.map(drop)
}

/// Whether `nohup` started us. A handler would undo what it did.
fn hangup_is_ignored() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_none_or(|mask| mask & 1 << (SignalKind::hangup().as_raw_value() - 1) != 0)
}
