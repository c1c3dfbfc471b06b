//! Input as people send it: spreadsheets, Capture, samples for `weir init`, and files for `weir send`.

mod capture;
mod demo;
mod init;
mod json;
mod public_data;
mod send;
mod spreadsheets;

use crate::support::Project;
use crate::support::scenario::{FILES, sink};

/// Reads the folder `in` into the table `event`. `config` is the inside of the stage's.
fn parsing(source: &str, config: &str) -> Project {
    let stage = format!("[stage.event]\ninput = 'in'\nplugin = 'parse'\nconfig = {{ {config} }}");
    Project::new(&format!("trigger = '30ms'\n{FILES}{source}\n{stage}{}", sink("event")))
}

fn western(text: &str) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.encode(text).0.into()
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}
