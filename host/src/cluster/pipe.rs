//! A link, as the socket that timely expects.
//!
//! Timely panics when a socket fails, so this one never does. Once its link is lost it discards what
//! is written, and reads as if the other node had finished in good order. That cannot make an epoch
//! look complete: timely counts each message from when it is sent until it has been taken.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::Arc;

use parking_lot::Mutex;
use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::networking::MessageHeader;
use tokio::sync::mpsc;

use super::link::{Frame, Kind};

/// Most messages fit in one frame, and then need no joining.
const FRAME_BYTES: usize = 768 << 10;

/// What timely sends last.
const GOODBYE: MessageHeader =
    MessageHeader { channel: 0, source: 0, target_lower: 0, target_upper: 0, length: 0, seqno: 0 };

#[derive(Clone)]
pub struct Pipe {
    outgoing: mpsc::Sender<Frame>,
    incoming: Arc<Mutex<Incoming>>,
}

struct Incoming {
    frames: mpsc::Receiver<Vec<u8>>,
    buffer: Vec<u8>,
    /// How much of the buffer has been read, and how much of it is whole messages. Timely gets no
    /// part of a message that may never be finished.
    taken: usize,
    whole: usize,
    has_ended: bool,
}

impl Pipe {
    pub(super) fn new(outgoing: mpsc::Sender<Frame>, frames: mpsc::Receiver<Vec<u8>>) -> Self {
        let incoming =
            Incoming { frames, buffer: Vec::new(), taken: 0, whole: 0, has_ended: false };
        Self { outgoing, incoming: Arc::new(Mutex::new(incoming)) }
    }
}

impl Incoming {
    fn wait_for_more(&mut self) -> io::Result<()> {
        self.buffer.drain(..self.whole);
        (self.taken, self.whole) = (0, 0);
        match self.frames.blocking_recv() {
            Some(frame) if self.buffer.is_empty() => self.buffer = frame,
            Some(frame) => self.buffer.extend(frame),
            None => {
                self.buffer.clear();
                GOODBYE.write_to(&mut self.buffer)?;
            }
        }
        while let Some(header) = MessageHeader::try_read(&self.buffer[self.whole..]) {
            self.whole += header.required_bytes();
            self.has_ended |= header.length == 0;
        }
        Ok(())
    }
}

impl Read for Pipe {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let incoming = &mut *self.incoming.lock();
        while incoming.taken == incoming.whole && !incoming.has_ended {
            incoming.wait_for_more()?;
        }
        let read = (&incoming.buffer[incoming.taken..incoming.whole]).read(bytes)?;
        incoming.taken += read;
        Ok(read)
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let frame = &bytes[..bytes.len().min(FRAME_BYTES)];
        let _ = self.outgoing.blocking_send((Kind::Data, frame.to_vec()));
        Ok(frame.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Pipe {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(self.clone())
    }

    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wherever_a_link_is_lost_timely_reads_whole_messages_and_a_goodbye() {
        let encode = |length: usize| {
            let mut bytes = Vec::new();
            MessageHeader { length, ..GOODBYE }.write_to(&mut bytes).unwrap();
            [bytes, vec![7; length]].concat()
        };
        let (message, goodbye) = (encode(24), encode(0));
        let sent = [&message[..], &message, &goodbye].concat();
        for lost_after in 0..=sent.len() {
            let (frames, received) = mpsc::channel(sent.len());
            sent[..lost_after].chunks(31).for_each(|it| frames.try_send(it.to_vec()).unwrap());
            drop(frames);
            let (mut pipe, mut read) = (Pipe::new(mpsc::channel(1).0, received), Vec::new());
            pipe.read_to_end(&mut read).unwrap();
            assert_eq!(
                read,
                [message.repeat(lost_after / message.len()), goodbye.clone()].concat()
            );
            pipe.write_all(&sent).unwrap();
        }
    }
}
