//! `weir serve`, with the tenants acme and globex.

mod api;
mod escapes;
mod grants;
mod limits;
mod live;

use serde_json::Value;

use crate::support::scenario::{PARSE, sink};
use crate::support::{DEADLINE, Finished, Process, Project, wasm};

/// Keys that follow this text belong to acme.
const HOST: &str = "
listen = '127.0.0.1:0'
admin_token = 'operator-token'

[tenant.globex]
root = 'globex'
token = 'globex-token'
variables = { OUT = '../out', THEIRS = 'globex-only' }

[tenant.acme]
root = 'acme'
token = 'acme-token'
variables = { OUT = '../out' }
";

/// The source `in`, which follows the files in the tenant's folder `in`.
const FOLLOW: &str = "[source.in]\ntype = 'file'\npath = '../in'\nfollow = true\n";

/// A host's folder. Its tables are acme's.
pub fn host(acme: &str) -> Project {
    let mut project = Project::empty();
    project.set("OUT", project.path("acme/out").display());
    project.set("HOST_SECRET", "host-only");
    project.write("host.toml", format!("{HOST}{acme}"));
    project.write("acme/in/a.txt", "");
    project.write("globex/in/a.txt", "");
    project
}

/// A manifest whose state is in `out/NAME-state`.
pub fn manifest(name: &str, rest: &str) -> String {
    format!("name = '{name}'\nstate = '${{OUT}}/{name}-state'\ntrigger = '50ms'\n{rest}")
}

/// Parses the followed events into the table `event`.
fn parsing() -> String {
    format!("{FOLLOW}{PARSE}{}", sink("event"))
}

/// Runs the followed lines through `PLUGIN.wasm` into the table `done`. `keys` are the stage's.
fn through(plugin: &str, keys: &str) -> String {
    format!(
        "{FOLLOW}[stage.done]\ninput = 'in'\nplugin = '{plugin}.wasm'\n{keys}\n{}",
        sink("done")
    )
}

impl Project {
    /// Puts a manifest in place at once, as `TENANT/NAME`.
    pub fn place(&self, pipeline: &str, rest: &str) {
        let (tenant, name) = pipeline.split_once('/').unwrap();
        self.replace(&format!("{tenant}/pipelines/{name}.toml"), manifest(name, rest));
    }

    fn place_plugin(&self, tenant: &str, name: &str) {
        self.replace(&format!("{tenant}/pipelines/{name}.wasm"), wasm::built(name));
    }

    fn replace(&self, name: &str, content: impl AsRef<[u8]>) {
        let partial = format!("{name}.partial");
        self.write(&partial, content);
        std::fs::rename(self.path(partial), self.path(name)).unwrap();
    }
}

pub struct Served<'a> {
    project: &'a Project,
    pub process: Process,
    url: String,
}

impl<'a> Served<'a> {
    pub fn start(project: &'a Project) -> Self {
        Self::of(project, project.spawn(&["serve", "host.toml"]))
    }

    fn of(project: &'a Project, mut process: Process) -> Self {
        Self { project, url: process.listening_url(), process }
    }

    /// Runs `weir admin` with the token of a tenant, or of the `operator`.
    #[track_caller]
    fn admin(&self, who: &str, arguments: &[&str]) -> Finished {
        let mut command = self.project.command(&[&["admin"], arguments].concat());
        command.env("WEIR_ADMIN_URL", &self.url).env("WEIR_ADMIN_TOKEN", format!("{who}-token"));
        Process::spawn(&mut command).wait()
    }

    /// As [`Served::fetch`], under `/api/v1`. `line` is like `GET pipelines`.
    fn call(&self, token: &str, line: &str, body: &str) -> (u16, Value) {
        let (status, body) = self.fetch(token, &line.replacen(' ', " /api/v1/", 1), body);
        (status, serde_json::from_str(&body).unwrap_or_default())
    }

    /// The status and the body of the answer. `line` is like `GET /metrics`.
    fn fetch(&self, token: &str, line: &str, body: &str) -> (u16, String) {
        let (method, path) = line.split_once(' ').unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let client = reqwest::Client::builder().no_proxy().build().unwrap();
            let request = client.request(method.parse().unwrap(), format!("{}{path}", self.url));
            let request = if token.is_empty() { request } else { request.bearer_auth(token) };
            let reply = request.body(body.to_owned()).send().await.unwrap();
            (reply.status().as_u16(), reply.text().await.unwrap())
        })
    }

    fn get(&self, path: &str) -> Value {
        self.call("operator-token", &format!("GET {path}"), "").1
    }

    fn inspect(&self, pipeline: &str) -> Value {
        self.get(&format!("tenants/{}", pipeline.replace('/', "/pipelines/")))
    }

    fn log(&self, pipeline: &str) -> String {
        self.admin("operator", &["logs", pipeline]).succeeded().stdout
    }

    /// The first answer of `inspect` in which `condition` holds.
    #[track_caller]
    fn until(&self, pipeline: &str, what: &str, condition: impl Fn(&Value) -> bool) -> Value {
        let began = std::time::Instant::now();
        loop {
            let seen = self.inspect(pipeline);
            if condition(&seen) {
                return seen;
            }
            let log = self.process.stderr();
            assert!(began.elapsed() < DEADLINE, "{pipeline} never {what}: {seen}\n{log}");
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
    }

    #[track_caller]
    pub fn until_status(&self, pipeline: &str, status: &str) -> Value {
        self.until(pipeline, &format!("was {status}"), |seen| seen["status"] == status)
    }

    /// Until its present run has committed so many rows.
    #[track_caller]
    pub fn until_written(&self, pipeline: &str, rows: u64) -> Value {
        self.until(pipeline, &format!("wrote {rows} rows"), |seen| seen["rows_written"] == rows)
    }

    /// Why it is failing, or has failed.
    #[track_caller]
    pub fn cause(&self, pipeline: &str) -> String {
        let seen = self.until(pipeline, "failed", |seen| seen["cause"].is_string());
        seen["cause"].as_str().unwrap().to_owned()
    }
}

#[track_caller]
fn assert_has(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in:\n{text}");
    }
}
