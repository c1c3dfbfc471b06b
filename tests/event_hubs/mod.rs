//! Pipelines that read from the local hub, while it misbehaves as Azure can.

mod connections;
mod loss;
mod messages;
mod positions;
mod settings;
mod time;

use std::ops::Range;

use tempfile::TempDir;

use crate::support::hub::Hub;
use crate::support::scenario::{PARSE, events, sink};
use crate::support::{Finished, Process, Project, files_under};

const SOURCE: &str = "trigger = '50ms'
[source.in]
type = 'eventhubs'
connection = '${WEIR_HUB_CONNECTION}'
hub = 'rides'
";

/// A hub called `rides`, and a pipeline that reads it.
pub struct Rig {
    pub project: Project,
    pub hub: Hub,
    _dir: TempDir,
}

impl Rig {
    /// Its table `event` has a row for each event.
    pub fn new(partitions: u32) -> Self {
        Self::with_stages(partitions, &format!("{PARSE}{}", sink("event")))
    }

    fn with_stages(partitions: u32, stages: &str) -> Self {
        let dir = TempDir::new().unwrap();
        let hub = Hub::start(dir.path(), &[&format!("rides:{partitions}")]);
        let mut project = Project::new(&format!("{SOURCE}{stages}"));
        project.set_all(hub.env());
        project.set("WEIR_LOG", "debug");
        Self { project, hub, _dir: dir }
    }

    /// Adds a key to the source.
    pub fn set(&self, line: &str) {
        self.project.edit("hub = 'rides'\n", &format!("hub = 'rides'\n{line}\n"));
    }

    /// Each event's time is as many seconds into 2024 as its id.
    pub fn send(&self, partition: u32, ids: impl IntoIterator<Item = i64>) {
        self.hub.send("rides", partition, &[events(ids)]);
    }

    #[track_caller]
    pub fn once(&self) -> Finished {
        self.project.run(&["--once"])
    }

    pub fn ids(&self) -> Vec<i64> {
        self.project.ints("event", "id")
    }

    /// Waits for the last of these ids, and expects the table to hold exactly them.
    #[track_caller]
    pub fn wait_for(&self, run: &mut Process, ids: Range<i64>) {
        let enough = |_: &Process| self.ids().len() >= ids.clone().count();
        run.wait_until(&format!("events {ids:?} were written"), enough);
        assert_eq!(self.ids(), span(ids));
    }

    /// Each dead letter, as `KIND PARTITION SEQUENCE`.
    fn letters(&self) -> Vec<String> {
        self.project.columns("state/dead-letters", &["kind", "partition", "sequence_number"])
    }

    #[track_caller]
    fn reset(&self, to: &str) -> String {
        self.project.weir(&["reset", "pipeline.toml", "--to", to, "--yes"]).succeeded().stdout
    }

    /// Looks in what a command printed, and in every file that the pipeline has written.
    #[track_caller]
    pub fn assert_never_shown(&self, finished: &Finished, secret: &str) {
        assert!(!finished.stdout.contains(secret) && !finished.stderr.contains(secret));
        for file in files_under(&self.project.path("out")) {
            let bytes = std::fs::read(&file).unwrap();
            assert!(memchr::memmem::find(&bytes, secret.as_bytes()).is_none(), "{file:?}");
        }
    }
}

pub fn span(ids: Range<i64>) -> Vec<i64> {
    ids.collect()
}

#[track_caller]
fn wait_to_hear(run: &mut Process, phrase: &str) {
    run.wait_until(&format!("it said {phrase:?}"), |run| run.stderr().contains(phrase));
}
