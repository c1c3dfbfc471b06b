//! `weir admin`: the admin API of a running `weir serve`, from a shell.

mod client;
mod upload;

use std::path::PathBuf;

use anyhow::Result;
use comfy_table::{Table, presets};
use reqwest::Method;
use serde_json::Value;
use url::Url;

use crate::error::Usage;
use crate::manifest::check_plain_name;
use crate::terminal::escape;
use client::Client;

#[derive(clap::Args)]
#[command(after_help = "The token is read from WEIR_ADMIN_TOKEN.")]
pub struct Args {
    /// Where the host listens
    #[arg(long, global = true, env = "WEIR_ADMIN_URL", default_value = "http://127.0.0.1:8080")]
    url: Url,
    /// Print the API's own answer
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the pipelines
    List,
    /// Print each tenant's use of its limits, its grants, and the manifests that it cannot run
    Tenants,
    /// Print a pipeline's status, stages and tables
    Inspect(Pipeline),
    /// Add or replace a pipeline, with the plugins that its manifest names
    Deploy {
        #[command(flatten)]
        pipeline: Pipeline,
        manifest: PathBuf,
    },
    /// Commit and stop, until it is resumed
    Pause(Pipeline),
    /// Start a paused, finished or failed pipeline from its checkpoint
    Resume(Pipeline),
    /// Stop a pipeline and delete its manifest; its state and tables stay
    Remove(Pipeline),
    /// Print a pipeline's recent log
    Logs(Pipeline),
}

#[derive(clap::Args)]
struct Pipeline {
    #[arg(value_name = "TENANT/PIPELINE")]
    pipeline: String,
}

impl Pipeline {
    fn route<'a>(&'a self, last: &[&'a str]) -> Result<Vec<&'a str>, Usage> {
        let (tenant, name) = self.pipeline.split_once('/').ok_or_else(|| {
            Usage(format!("{:?} names no tenant; write TENANT/PIPELINE", self.pipeline))
        })?;
        [tenant, name].into_iter().try_for_each(check_plain_name).map_err(Usage)?;
        Ok([&["tenants", tenant, "pipelines", name], last].concat())
    }
}

pub async fn run(args: Args) -> Result<()> {
    let (method, route, upload) = match &args.action {
        Action::List => (Method::GET, vec!["pipelines"], None),
        Action::Tenants => (Method::GET, vec!["tenants"], None),
        Action::Inspect(pipeline) => (Method::GET, pipeline.route(&[])?, None),
        Action::Deploy { pipeline, manifest } => {
            (Method::PUT, pipeline.route(&[])?, Some(upload::read(manifest)?))
        }
        Action::Pause(pipeline) => (Method::POST, pipeline.route(&["pause"])?, None),
        Action::Resume(pipeline) => (Method::POST, pipeline.route(&["resume"])?, None),
        Action::Remove(pipeline) => (Method::DELETE, pipeline.route(&[])?, None),
        Action::Logs(pipeline) => (Method::GET, pipeline.route(&["logs"])?, None),
    };
    let answer = Client::new(args.url.clone())?.call(method, &route, upload.as_ref()).await?;
    match &args.action {
        Action::Remove(Pipeline { pipeline }) if !args.json => {
            super::print(format!("{pipeline}: removed"))
        }
        Action::List if !args.json => super::print(table(&answer["pipelines"])),
        Action::Logs(_) if !args.json => items(&answer["lines"]).try_for_each(|line| {
            let [time, level, message] = ["time", "level", "message"].map(|key| text(&line[key]));
            super::print(format!("{time} {level} {message}"))
        }),
        Action::Deploy { .. } | Action::Pause(_) | Action::Resume(_) if !args.json => {
            let [tenant, name, status] = ["tenant", "name", "status"].map(|key| text(&answer[key]));
            super::print(format!("{tenant}/{name}: {status}"))?;
            trouble(&answer).map_or(Ok(()), super::print)
        }
        _ => super::print(format_args!("{answer:#}")),
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn trouble(pipeline: &Value) -> Option<String> {
    let refused = pipeline["refused_change"].as_str().map(|why| format!("change refused: {why}"));
    pipeline["cause"].as_str().map(str::to_owned).or(refused)
}

fn table(pipelines: &Value) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING);
    table.set_header(["pipeline", "status", "events", "rows", "dead letters", "restarts", ""]);
    for pipeline in items(pipelines) {
        let name = format!("{}/{}", text(&pipeline["tenant"]), text(&pipeline["name"]));
        let fields = ["status", "events_read", "rows_written", "dead_letters", "restarts"];
        let trouble = trouble(pipeline).unwrap_or_default();
        let cells = (std::iter::once(name).chain(fields.map(|key| text(&pipeline[key]))))
            .chain(trouble.lines().next().map(str::to_owned));
        table.add_row(cells.map(|cell| escape(&cell).into_owned()).collect::<Vec<_>>());
    }
    table.trim_fmt()
}
