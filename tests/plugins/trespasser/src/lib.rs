//! Each event asks WASI for something. The plugin gives what came of it.

use wasip2::cli::{environment, exit, stderr, stdin, stdout};
use wasip2::clocks::monotonic_clock;
use wasip2::filesystem::preopens;
use wasip2::sockets::network::{IpAddressFamily, IpSocketAddress, Ipv4SocketAddress};
use wasip2::sockets::{instance_network, ip_name_lookup, tcp_create_socket, udp_create_socket};
use weir_sdk::{Result, Row, bail};

#[derive(Row)]
struct Event {
    body: Vec<u8>,
}

#[derive(Row)]
struct Attempt {
    asked: String,
    outcome: String,
}

fn attempt(event: Event) -> Result<Attempt> {
    let asked = String::from_utf8(event.body)?;
    let network = instance_network::instance_network();
    let outcome = match asked.split(' ').collect::<Vec<_>>()[..] {
        ["connect", port] => {
            let to = Ipv4SocketAddress { address: (127, 0, 0, 1), port: port.parse()? };
            let socket = tcp_create_socket::create_tcp_socket(IpAddressFamily::Ipv4);
            let started =
                socket.and_then(|it| it.start_connect(&network, IpSocketAddress::Ipv4(to)));
            format!("{started:?}")
        }
        ["udp"] => format!("{:?}", udp_create_socket::create_udp_socket(IpAddressFamily::Ipv4)),
        ["resolve"] => format!("{:?}", ip_name_lookup::resolve_addresses(&network, "localhost")),
        ["folders"] => preopens::get_directories().len().to_string(),
        ["environment"] => {
            format!("{:?}", (environment::get_environment(), environment::get_arguments()))
        }
        ["input"] => format!("{:?}", stdin::get_stdin().blocking_read(1)),
        ["sleep", millis, times] => {
            for _ in 0..times.parse::<u32>()? {
                monotonic_clock::subscribe_duration(millis.parse::<u64>()? * 1_000_000).block();
            }
            "slept".to_owned()
        }
        ["sleep-forever"] => {
            monotonic_clock::subscribe_instant(u64::MAX).block();
            "woke".to_owned()
        }
        ["hoard-handles"] => loop {
            std::mem::forget(stdout::get_stdout());
        },
        ["print", lines] => {
            let out = stdout::get_stdout();
            for line in 0..lines.parse::<u32>()? {
                out.blocking_write_and_flush(format!("line {line} \x1b[2J\n").as_bytes())?;
            }
            "printed".to_owned()
        }
        ["exit"] => {
            stderr::get_stderr().blocking_write_and_flush(b"last words\n")?;
            exit::exit(Err(()));
            "stayed".to_owned()
        }
        _ => bail!("no verb in {asked:?}"),
    };
    Ok(Attempt { asked, outcome })
}

weir_sdk::export_rows!(attempt);
