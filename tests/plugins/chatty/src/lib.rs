//! Prints each event, with the WASI 0.2 imports that `println!` has on `wasm32-wasip2`.

use wasip2::cli::{environment, stderr, stdout};
use weir_sdk::{Result, Row};

#[derive(Row)]
struct Event {
    body: Vec<u8>,
}

#[derive(Row)]
struct Seen {
    variables: i64,
}

fn print(event: Event) -> Result<Seen> {
    let body = String::from_utf8(event.body)?;
    stdout::get_stdout().blocking_write_and_flush(format!("out {body}\n").as_bytes())?;
    stderr::get_stderr().blocking_write_and_flush(format!("err {body}\n").as_bytes())?;
    Ok(Seen { variables: environment::get_environment().len() as i64 })
}

weir_sdk::export_rows!(print);
