//! Stands between Weir and Cassandra, and meddles with the writes of rows whose key has [`MARK`].
//!
//! A frame of the protocol's version 4 has a version, flags, a 16-bit stream, an opcode, a 32-bit
//! length, and its body.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use crate::support::wait_until;

pub const MARK: &str = "row-";
pub const RETRY_AFTER_MS: u64 = 300;

const ERROR: u8 = 0x00;
const RESULT: u8 = 0x08;
const EXECUTE: u8 = 0x0a;
const OVERLOADED: u32 = 0x1001;

/// A stream that the driver does not reach.
const RELEASED: [u8; 2] = [0x7f, 0x00];

#[derive(Clone, Copy)]
pub enum Verdict {
    Pass,
    /// Answer as Cosmos DB does when its request units are spent.
    Throttle,
    /// Keep it until [`Proxy::release`].
    Hold,
    /// Pass it on, and close the connection before the answer.
    Cut,
}

pub struct Proxy {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

struct State {
    judge: Box<dyn FnMut(usize) -> Verdict + Send>,
    writes: Vec<Instant>,
    held: Vec<(TcpStream, Vec<u8>)>,
    released_and_done: usize,
}

impl Proxy {
    pub fn start(server: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = State {
            judge: Box::new(|_| Verdict::Pass),
            writes: Vec::new(),
            held: Vec::new(),
            released_and_done: 0,
        };
        let this = Self {
            port: listener.local_addr().unwrap().port(),
            state: Arc::new(Mutex::new(state)),
        };
        let state = this.state.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(("127.0.0.1", server)) else { continue };
                let link = Arc::new((client, server, state.clone()));
                for carry in [carry_requests, carry_replies] {
                    let link = link.clone();
                    std::thread::spawn(move || carry(&link.0, &link.1, &link.2));
                }
            }
        });
        this
    }

    /// `judge` is given each write's number, counted from now.
    pub fn judge(&self, judge: impl FnMut(usize) -> Verdict + Send + 'static) {
        let mut state = self.state.lock();
        state.judge = Box::new(judge);
        state.writes.clear();
    }

    /// When each write came, since the last [`Proxy::judge`].
    pub fn writes(&self) -> Vec<Instant> {
        self.state.lock().writes.clone()
    }

    pub fn held(&self) -> usize {
        self.state.lock().held.len()
    }

    /// Returns once Cassandra has carried out every write that was held.
    pub fn release(&self) {
        let held = std::mem::take(&mut self.state.lock().held);
        for (done, (mut server, mut frame)) in held.into_iter().enumerate() {
            frame[2..4].copy_from_slice(&RELEASED);
            server.write_all(&frame).unwrap();
            wait_until("a held write was done", || self.state.lock().released_and_done > done);
        }
    }
}

fn read_frame(mut from: &TcpStream) -> io::Result<Vec<u8>> {
    let mut frame = vec![0; 9];
    from.read_exact(&mut frame)?;
    frame.resize(9 + u32::from_be_bytes(frame[5..9].try_into().unwrap()) as usize, 0);
    from.read_exact(&mut frame[9..]).map(|()| frame)
}

fn carry_requests(
    mut client: &TcpStream,
    mut server: &TcpStream,
    state: &Mutex<State>,
) -> io::Result<()> {
    loop {
        let frame = read_frame(client)?;
        let mut state = state.lock();
        let mut verdict = Verdict::Pass;
        if frame[4] == EXECUTE && memchr::memmem::find(&frame, MARK.as_bytes()).is_some() {
            let number = state.writes.len();
            state.writes.push(Instant::now());
            verdict = (state.judge)(number);
        }
        match verdict {
            Verdict::Pass => server.write_all(&frame)?,
            Verdict::Throttle => client.write_all(&overloaded(&frame[2..4]))?,
            Verdict::Hold => state.held.push((server.try_clone()?, frame)),
            Verdict::Cut => return server.write_all(&frame).and(client.shutdown(Shutdown::Both)),
        }
    }
}

fn carry_replies(
    mut client: &TcpStream,
    server: &TcpStream,
    state: &Mutex<State>,
) -> io::Result<()> {
    while let Ok(frame) = read_frame(server) {
        let mut state = state.lock();
        if frame[2..4] == RELEASED {
            state.released_and_done += usize::from(frame[4] == RESULT);
        } else {
            client.write_all(&frame).ok();
        }
    }
    client.shutdown(Shutdown::Both)
}

fn overloaded(stream: &[u8]) -> Vec<u8> {
    let message = format!(
        "Request rate is large: ActivityID=0, RetryAfterMs={RETRY_AFTER_MS}, Additional details='TooManyRequests (429)'"
    );
    let body =
        [&OVERLOADED.to_be_bytes()[..], &(message.len() as u16).to_be_bytes(), message.as_bytes()]
            .concat();
    [&[0x84, 0][..], stream, &[ERROR], &(body.len() as u32).to_be_bytes(), &body].concat()
}
