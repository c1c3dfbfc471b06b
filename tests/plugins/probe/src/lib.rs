//! Each event is a verb and its arguments. The plugin tries it, and gives what came of it.

use weir_sdk::http::{self, Request};
use weir_sdk::{Result, Row, bail, files, log, metrics};

#[derive(Row)]
struct Event {
    body: Vec<u8>,
}

#[derive(Row)]
struct Attempt {
    asked: String,
    outcome: String,
}

fn probe(event: Event) -> Result<Option<Attempt>> {
    let asked = String::from_utf8(event.body)?;
    let outcome = match asked.split(' ').collect::<Vec<_>>()[..] {
        ["read", path] => files::read(path).and_then(|bytes| Ok(String::from_utf8(bytes)?)),
        ["list", path] => files::list(path).map(|names| names.join(",")),
        ["http", endpoint, method, path, ref header @ ..] => {
            let headers = header.chunks(2).map(|pair| (pair[0].into(), pair[1].into())).collect();
            let reply = http::send(Request {
                method: method.into(),
                headers,
                ..Request::get(endpoint, path)
            });
            reply.map_err(Into::into).map(|reply| {
                let echo = reply
                    .headers
                    .iter()
                    .find(|(name, _)| name == "x-echo")
                    .map_or("", |(_, value)| value);
                format!("{} {}{echo}", reply.status, String::from_utf8_lossy(&reply.body))
            })
        }
        ["http-many", endpoint, count] => {
            let replies = http::send_all(
                (0..count.parse()?).map(|n: u32| Request::get(endpoint, &n.to_string())),
            );
            let bodies = replies.into_iter().map(|reply| Ok(String::from_utf8(reply?.body)?));
            bodies.collect::<Result<Vec<_>>>().map(|bodies| bodies.join(","))
        }
        ["log", count] => {
            (0..count.parse()?)
                .for_each(|line: u32| log::warn(format!("line {line}\n\x1b[2Jforged")));
            Ok("logged".into())
        }
        ["count", names] => {
            (0..names.parse()?).for_each(|name: u32| metrics::count(&format!("things_{name}"), 2));
            Ok("counted".into())
        }
        ["search-memory", backwards] => Ok(is_in_memory(backwards.as_bytes()).to_string()),
        ["panic"] => panic!("asked to"),
        ["skip"] => return Ok(None),
        _ => bail!("no verb in {asked:?}"),
    };
    Ok(Some(Attempt { asked, outcome: outcome.unwrap_or_else(|error| format!("error: {error}")) }))
}

/// The text is given backwards, so that asking for it does not put it there.
fn is_in_memory(backwards: &[u8]) -> bool {
    #[cfg(target_family = "wasm")]
    let end = std::arch::wasm32::memory_size(0) << 16;
    #[cfg(not(target_family = "wasm"))]
    let end = 0;
    // SAFETY: every address below the end of linear memory can be read.
    let byte = |address: usize| unsafe { (address as *const u8).read_volatile() };
    (backwards.len() + 1..end)
        .any(|last| backwards.iter().zip(0..).all(|(wanted, back)| byte(last - back) == *wanted))
}

weir_sdk::export_rows!(probe);
