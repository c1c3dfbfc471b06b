//! A `weir hub` process, and the means to feed it and to make it misbehave.

pub mod peer;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::time::{Duration, Instant};

const WEIR: &str = env!("CARGO_BIN_EXE_weir");
const DEADLINE: Duration = Duration::from_secs(60);

/// The process is killed when this is dropped.
pub struct Hub {
    dir: PathBuf,
    hubs: Vec<String>,
    child: Child,
    env: Vec<(String, String)>,
}

impl Hub {
    /// `hubs` are like `"rides:4"`. Each also has the consumer group `other`.
    pub fn start(dir: &Path, hubs: &[&str]) -> Self {
        let hubs: Vec<String> = hubs.iter().map(ToString::to_string).collect();
        let child = spawn(dir, &hubs);
        let mut hub = Self { dir: dir.to_owned(), hubs, child, env: Vec::new() };
        hub.wait_until_ready();
        hub
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// The variables that a `weir` process needs to reach this hub.
    pub fn env(&self) -> Vec<(String, String)> {
        self.env.clone()
    }

    pub fn variable(&self, name: &str) -> &str {
        &self.env.iter().find(|(key, _)| key == name).unwrap().1
    }

    /// One field, such as `SharedAccessKey`, of the connection string in `variable`.
    pub fn connection_field(&self, variable: &str, name: &str) -> &str {
        let mut fields = self.variable(variable).split(';').filter_map(|it| it.split_once('='));
        fields.find(|(key, _)| *key == name).unwrap().1
    }

    pub fn key(&self) -> &str {
        self.connection_field("WEIR_HUB_CONNECTION", "SharedAccessKey")
    }

    /// `localhost:PORT`, with TLS.
    pub fn address(&self) -> &str {
        &self.connection_field("WEIR_HUB_CONNECTION", "Endpoint")["sb://".len()..]
    }

    /// `localhost:PORT`, without TLS.
    pub fn plain_address(&self) -> &str {
        &self.connection_field("WEIR_HUB_EMULATOR_CONNECTION", "Endpoint")["sb://".len()..]
    }

    /// Sends one event a line, and returns once all are stored.
    pub fn send(&self, hub: &str, partition: u32, lines: &[String]) {
        let arguments = ["--hub", hub, "--partition", &partition.to_string()];
        let output = self.try_send(&arguments, lines.join("\n").as_bytes());
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }

    /// Runs `weir send` with these arguments and this standard input.
    pub fn try_send(&self, arguments: &[&str], input: &[u8]) -> Output {
        let mut child = Command::new(WEIR)
            .arg("send")
            .args(arguments)
            .envs(self.env())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // A command that fails early reads nothing, and its status says why.
        child.stdin.take().unwrap().write_all(input).ok();
        child.wait_with_output().unwrap()
    }

    /// Replaces all faults with those in `toml`, and returns once they are in force.
    pub fn set_faults(&self, toml: &str) {
        let toml = format!("{toml}\n# {}\n", uuid::Uuid::new_v4());
        fs::write(self.dir.join("faults.new"), &toml).unwrap();
        fs::rename(self.dir.join("faults.new"), self.dir.join("faults")).unwrap();
        let began = Instant::now();
        while fs::read_to_string(self.dir.join("faults.applied")).ok().as_ref() != Some(&toml) {
            assert!(began.elapsed() < DEADLINE, "faults not applied: {}", self.log());
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Drops every connection, and clears any other fault.
    pub fn disconnect_all(&self) {
        self.set_faults(&format!("disconnect = {}", fastrand::u32(1..)));
    }

    /// Kills the process, as a crash would.
    pub fn stop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }

    #[cfg(unix)]
    pub fn signal(&mut self, signal: rustix::process::Signal) -> ExitStatus {
        let process = rustix::process::Pid::from_child(&self.child);
        rustix::process::kill_process(process, signal).unwrap();
        self.child.wait().unwrap()
    }

    /// Starts again with the same events, ports, key and faults.
    pub fn restart(&mut self) {
        self.stop();
        self.child = spawn(&self.dir, &self.hubs);
        self.wait_until_ready();
    }

    pub fn restart_with(&mut self, hubs: &[&str]) {
        self.hubs = hubs.iter().map(ToString::to_string).collect();
        self.restart();
    }

    /// What the process has written to standard error since it last started.
    pub fn log(&self) -> String {
        fs::read_to_string(self.dir.join("stderr")).unwrap_or_default()
    }

    fn wait_until_ready(&mut self) {
        let began = Instant::now();
        let text = loop {
            if let Ok(text) = fs::read_to_string(self.dir.join("env")) {
                break text;
            }
            let alive = self.child.try_wait().unwrap().is_none();
            assert!(alive && began.elapsed() < DEADLINE, "the hub did not start: {}", self.log());
            std::thread::sleep(Duration::from_millis(10));
        };
        let pairs = text.lines().map(|line| line.split_once('=').unwrap());
        self.env = pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    }
}

impl Drop for Hub {
    fn drop(&mut self) {
        self.stop();
    }
}

fn spawn(dir: &Path, hubs: &[String]) -> Child {
    fs::create_dir_all(dir).unwrap();
    fs::remove_file(dir.join("env")).ok();
    Command::new(WEIR)
        .args(["hub", "--consumer-group", "other", "--dir"])
        .arg(dir)
        .args(hubs.iter().flat_map(|hub| ["--hub", hub]))
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(fs::File::create(dir.join("stderr")).unwrap())
        .spawn()
        .unwrap()
}

/// A signature made without any of Weir's code. `expiry` is in seconds since the Unix epoch.
pub fn sas_token(key: &str, audience: &str, expiry: i64) -> String {
    use base64::prelude::{BASE64_STANDARD, Engine};
    use hmac::{Hmac, Mac};

    let escape = |text: &str| url::form_urlencoded::byte_serialize(text.as_bytes()).collect();
    let resource: String = escape(audience);
    let mut mac = Hmac::<sha2::Sha256>::new_from_slice(key.as_bytes()).unwrap();
    mac.update(format!("{resource}\n{expiry}").as_bytes());
    let signature = escape(&BASE64_STANDARD.encode(mac.finalize().into_bytes()));
    format!(
        "SharedAccessSignature sr={resource}&sig={signature}&se={expiry}&skn={}",
        peer::KEY_NAME
    )
}
