//! A port for a server that cannot choose its own.

use std::net::{Ipv4Addr, TcpListener, TcpStream};

use tokio::net::TcpSocket;

/// A port that was only found free may be given to another socket while its server starts or is
/// down, even to the client that is waiting for that server. So this one stays bound. As it does not
/// listen, a server with `SO_REUSEADDR` can.
pub struct ReservedPort(TcpSocket);

impl ReservedPort {
    pub fn on_loopback() -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
        Self(socket)
    }

    pub fn number(&self) -> u16 {
        self.0.local_addr().unwrap().port()
    }
}

#[test]
fn no_other_socket_is_given_it_before_or_after_its_server_runs() {
    let reserved = ReservedPort::on_loopback();
    let address = (Ipv4Addr::LOCALHOST, reserved.number());
    for _ in 0..2 {
        // Several times as many as the system has to give.
        for reuses in [false, true].into_iter().cycle().take(100_000) {
            let other = TcpSocket::new_v4().unwrap();
            other.set_reuseaddr(reuses).unwrap();
            other.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
            assert_ne!(other.local_addr().unwrap().port(), address.1);
        }
        TcpStream::connect(address).unwrap_err();
        let _server = TcpListener::bind(address).unwrap();
        TcpStream::connect(address).unwrap();
    }
}
