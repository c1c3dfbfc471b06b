//! A real Cassandra on loopback. It is slow to start, so tests that overlap take turns on one.

use std::fs;
use std::process::Command;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use scylla::client::session::Session;
use scylla::client::session_builder::SessionBuilder;
use serde_json::Value;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::interop::peer;
use crate::support::Process;
use crate::support::port::ReservedPort;

/// The packages of the JDK that Cassandra reaches into.
const OPENED: [&str; 13] = [
    "java.base/java.io",
    "java.base/java.lang",
    "java.base/java.lang.reflect",
    "java.base/java.net",
    "java.base/java.nio",
    "java.base/java.util",
    "java.base/java.util.concurrent",
    "java.base/java.util.concurrent.atomic",
    "java.base/jdk.internal.misc",
    "java.base/jdk.internal.ref",
    "java.base/sun.nio.ch",
    "java.rmi/sun.rmi.registry",
    "jdk.management/com.sun.management.internal",
];

/// These spare it the waits that a cluster of many nodes needs, and the cost of hashing passwords.
const PROPERTIES: [&str; 7] = [
    "cassandra-foreground=yes",
    "cassandra.storagedir=data",
    "cassandra.ring_delay_ms=0",
    "cassandra.skip_wait_for_gossip_to_settle=0",
    "cassandra.superuser_setup_delay_ms=0",
    "cassandra.auth_bcrypt_gensalt_log2_rounds=4",
    "cassandra.role_password_update_min_interval_in_ms=0",
];

/// Its superuser and that user's password are both `cassandra`.
pub struct Server {
    pub port: u16,
    /// For the name `localhost` and for no address, as Cosmos DB's is.
    pub certificate: String,
    running: Option<(Session, Process)>,
    runtime: Runtime,
    folder: TempDir,
    _reserved: [ReservedPort; 2],
}

/// Runs `test` on a server that has an empty keyspace `k`.
pub fn with_server(test: impl FnOnce(&mut Server)) {
    static SHARED: Mutex<Weak<Mutex<Server>>> = Mutex::new(Weak::new());
    let server = {
        let mut shared = SHARED.lock();
        let server = shared.upgrade().unwrap_or_else(|| Arc::new(Mutex::new(Server::new())));
        *shared = Arc::downgrade(&server);
        server
    };
    let mut server = server.lock();
    server.start();
    server.run("DROP KEYSPACE IF EXISTS k");
    server.run(
        "CREATE KEYSPACE k WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
    );
    test(&mut server);
}

impl Server {
    fn new() -> Self {
        let _reserved = [(); 2].map(|()| ReservedPort::on_loopback());
        let [port, storage_port] = _reserved.each_ref().map(ReservedPort::number);
        let folder = TempDir::new().unwrap();
        let config = include_str!("cassandra.yaml").replace("CLIENT_PORT", &port.to_string());
        let config = config.replace("STORAGE_PORT", &storage_port.to_string());
        fs::write(folder.path().join("cassandra.yaml"), config).unwrap();
        fs::write(folder.path().join("logback.xml"), include_str!("logback.xml")).unwrap();
        let certified = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
        let (key, certificate) = (certified.signing_key.serialize_pem(), certified.cert.pem());
        fs::write(folder.path().join("identity.pem"), key + &certificate).unwrap();
        let runtime = Runtime::new().unwrap();
        Self { port, certificate, running: None, runtime, folder, _reserved }
    }

    /// Does nothing if it is running.
    pub fn start(&mut self) {
        if self.running.is_some() {
            return;
        }
        let mut java = Command::new("java");
        java.current_dir(&self.folder).args([
            "-Xmx768m",
            "-XX:+UseSerialGC",
            "-XX:TieredStopAtLevel=1",
        ]);
        java.arg(format!("-javaagent:{}", peer("cassandra/jamm-0.4.0.jar").display()));
        java.args(OPENED.map(|package| format!("--add-opens={package}=ALL-UNNAMED")));
        java.args(PROPERTIES.map(|property| format!("-D{property}")));
        java.arg("-cp").arg(format!(".:{}", peer("cassandra/*").display()));
        let mut process = Process::spawn(java.arg("org.apache.cassandra.service.CassandraDaemon"));
        let builder = SessionBuilder::new().known_node(format!("127.0.0.1:{}", self.port));
        let builder = builder.user("cassandra", "cassandra").fetch_schema_metadata(false);
        let mut session = None;
        process.wait_until("Cassandra let its superuser in", |_| {
            session = self.runtime.block_on(builder.build()).ok();
            session.is_some()
        });
        self.running = session.map(|session| (session, process));
    }

    /// As a crash would.
    pub fn kill(&mut self) {
        self.running = None;
    }

    #[track_caller]
    pub fn run(&self, statement: &str) {
        self.select(statement);
    }

    /// The rows of `SELECT columns FROM table` as the server writes them in JSON, in a fixed order.
    #[track_caller]
    pub fn rows(&self, columns: &str, table: &str) -> Vec<Value> {
        let mut rows = self.select(&format!("SELECT JSON {columns} FROM {table}"));
        rows.sort();
        rows.iter().map(|row| serde_json::from_str(row).unwrap()).collect()
    }

    #[track_caller]
    fn select(&self, statement: &str) -> Vec<String> {
        let (session, _) = self.running.as_ref().unwrap();
        let reply = self.runtime.block_on(session.query_unpaged(statement, ())).expect(statement);
        let Ok(reply) = reply.into_rows_result() else { return Vec::new() };
        reply.rows::<(String,)>().unwrap().map(|row| row.unwrap().0).collect()
    }
}
