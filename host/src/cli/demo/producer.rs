//! Takes generated events to where the pipeline reads them, as they are made.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Child, Stdio};

use anyhow::{Context, Result};

use super::capture::CaptureFile;
use super::shell::Shell;
use crate::generate::{DEVICE_ID, Event, Sample, Stream};

pub(super) struct Producer {
    /// One for each stream.
    outlets: Vec<Outlet>,
    senders: Vec<Child>,
}

enum Outlet {
    Lines(BufWriter<Box<dyn Write + Send>>),
    /// A device's id and its times are not in its events, and only these files hold them.
    Capture(Box<CaptureFile>),
}

/// The `weir send` that takes a stream's lines.
pub(super) fn send_arguments(stream: &Stream) -> Vec<String> {
    let mut line = format!("send --hub {}", stream.hub);
    if stream.header.is_some() {
        line += " --format csv";
    }
    if !stream.key.is_empty() {
        line += &format!(" --key-from {}", stream.key.join(","));
    }
    if stream.is_device {
        line += &format!(" --key {0} --annotation {DEVICE_ID}={0}", stream.name);
    }
    line.split(' ').map(str::to_owned).collect()
}

impl Producer {
    pub(super) fn to_hubs(sample: Sample, shell: &Shell) -> Result<Self> {
        let mut producer = Self { outlets: Vec::new(), senders: Vec::new() };
        for stream in sample.streams() {
            let mut send = shell.command(&send_arguments(stream))?;
            let mut sender = send.stdin(Stdio::piped()).spawn()?;
            let input = sender.stdin.take().context("`weir send` has no standard input")?;
            producer.outlets.push(Outlet::lines(stream, Box::new(input))?);
            producer.senders.push(sender);
        }
        Ok(producer)
    }

    pub(super) fn to_files(sample: Sample, events: &Path) -> Result<Self> {
        let open = |(index, stream): (usize, &Stream)| {
            let folder = events.join(stream.hub);
            fs::create_dir_all(&folder)?;
            if stream.is_device {
                let file = CaptureFile::create(&folder, index, stream.name)?;
                return Ok(Outlet::Capture(Box::new(file)));
            }
            Outlet::lines(stream, Box::new(File::create(folder.join(stream.file_name(0)))?))
        };
        let outlets = sample.streams().iter().enumerate().map(open).collect::<Result<_>>();
        let outlets = outlets.with_context(|| format!("cannot write to {}", events.display()))?;
        Ok(Self { outlets, senders: Vec::new() })
    }

    pub(super) fn send(&mut self, event: &Event<'_>) -> Result<()> {
        match &mut self.outlets[event.stream] {
            Outlet::Lines(lines) => Ok(writeln!(lines, "{}", event.text)?),
            Outlet::Capture(file) => file.append(event.text),
        }
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.outlets.iter_mut().try_for_each(|outlet| match outlet {
            Outlet::Lines(lines) => Ok(lines.flush()?),
            Outlet::Capture(file) => file.flush(),
        })
    }

    /// The end of its input ends each sender.
    pub(super) fn finish(mut self) -> Result<()> {
        let flushed = self.flush();
        self.outlets.clear();
        self.senders.iter_mut().try_for_each(|sender| sender.wait().map(drop))?;
        flushed
    }
}

impl Outlet {
    fn lines(stream: &Stream, to: Box<dyn Write + Send>) -> Result<Self> {
        let mut lines = BufWriter::with_capacity(1 << 16, to);
        stream.header.map(|header| writeln!(lines, "{header}")).transpose()?;
        Ok(Self::Lines(lines))
    }
}
