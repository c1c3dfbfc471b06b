//! A socket, and the bytes read from it but not yet handled.

use std::time::Duration;

use anyhow::{Result, ensure};
use bytes::{Bytes, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use crate::hub::amqp::Refusal;
use crate::hub::amqp::frame::{Frame, MOST_FRAME_BYTES, Output};

pub trait Socket: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Socket for T {}

pub struct Wire {
    socket: Box<dyn Socket>,
    /// At most an unfinished frame and one read.
    input: BytesMut,
}

impl Wire {
    pub fn new(socket: Box<dyn Socket>) -> Self {
        Self { socket, input: BytesMut::new() }
    }

    /// Waits for more bytes. It loses none if it is cancelled.
    pub async fn read(&mut self) -> Result<()> {
        self.input.reserve(MOST_FRAME_BYTES);
        ensure!(self.socket.read_buf(&mut self.input).await? > 0, "the client hung up");
        Ok(())
    }

    pub fn take_frame(&mut self) -> Result<Option<Frame>, Refusal> {
        Frame::take(&mut self.input)
    }

    /// Waits for a frame that is not a heartbeat.
    pub async fn read_frame(&mut self) -> Result<Frame> {
        loop {
            match self.take_frame()? {
                Some(frame) if frame.body.is_empty() => {}
                Some(frame) => return Ok(frame),
                None => self.read().await?,
            }
        }
    }

    pub async fn read_protocol_header(&mut self) -> Result<Bytes> {
        while self.input.len() < 8 {
            self.read().await?;
        }
        Ok(self.input.split_to(8).freeze())
    }

    pub async fn write(&mut self, output: &mut Output) -> Result<()> {
        self.socket.write_all(&output.bytes).await?;
        output.bytes.clear();
        Ok(self.socket.flush().await?)
    }

    /// Throws away what arrives, until the client hangs up or `limit` has passed.
    pub async fn ignore(&mut self, limit: Duration) -> Result<()> {
        timeout(limit, tokio::io::copy(&mut self.socket, &mut tokio::io::sink())).await??;
        Ok(())
    }

    /// Closing a socket with bytes unread resets it, and the client may lose our last frames.
    pub async fn close(mut self) {
        let linger = Duration::from_secs(2);
        if let Ok(Ok(())) = timeout(linger, self.socket.shutdown()).await {
            self.ignore(linger).await.ok();
        }
    }
}
