//! Neither memory nor the time between commits follows the size of a backlog.

use std::fmt::Write;
use std::time::Duration;

use crate::support::scenario::{FILES, sink};
use crate::support::{Process, Project};

/// A figure from `/proc`, in bytes.
fn figure(process: &Process, file: &str, name: &str) -> u64 {
    let text = std::fs::read_to_string(format!("/proc/{}/{file}", process.id())).unwrap();
    let mut words =
        text.lines().find_map(|line| line.strip_prefix(name)).unwrap().split_whitespace();
    words.next().unwrap().parse::<u64>().unwrap()
        * if words.next() == Some("kB") { 1024 } else { 1 }
}

#[test]
fn a_stalled_sink_stops_the_sources_and_grows_nothing() {
    const LINES: usize = 40_000;
    let stalls = [("10ms", "stall 2 link /line/_delta_log/"), ("1h", "stall 1 rename .parquet")];
    for (trigger, fault) in stalls {
        let stage = "[stage.line]\ninput = 'in'\nplugin = 'parse'\nconfig = { format = 'text', columns = { text = 'text' } }";
        let project =
            Project::new(&format!("trigger = '{trigger}'\n{FILES}{stage}{}", sink("line")));
        let input = ("x".repeat(7_999) + "\n").repeat(LINES);
        project.write("in/a.txt", &input);
        let mut run = project.start_faulty(&[("FAULT_AT", fault)], &["--workers", "2"]);
        run.wait_until("the sink stalled", |_| project.path("out.stalled").exists());
        let mut before = (0, 0);
        run.wait_until("reading and memory stood still", |run| {
            std::thread::sleep(Duration::from_millis(700));
            let now = (figure(run, "io", "rchar:") >> 16, figure(run, "status", "VmHWM:") >> 20);
            std::mem::replace(&mut before, now) == now
        });
        assert!(figure(&run, "io", "rchar:") < input.len() as u64 / 2, "with {fault}");
        project.write("out.go", "");
        run.wait().succeeded().said(&["40,000 events read, 40,000 rows written"]);
    }
}

/// Left alone, the small events would all be read, and held, long before the large ones.
#[test]
fn a_partition_that_runs_ahead_in_event_time_waits_for_the_rest() {
    let side = |name: &str| {
        format!(
            "[source.{name}_file]\ntype = 'file'\npath = '{name}.csv'\n
[stage.{name}]\ninput = '{name}_file'\nplugin = 'parse'\nevent_time = {{ column = 'at', lateness = '0s' }}
config = {{ format = 'csv', columns = {{ at = {{ type = 'timestamp', format = 'epoch_s' }}, pad = 'text' }} }}\n"
        )
    };
    let join = "[stage.pair]\ninput = ['large', 'small']\nplugin = 'join'\nkey = ['at']\nlimits.memory = '48MiB'\n";
    let project = Project::new(&format!("{}{}{join}", side("small"), side("large")));
    let rows = |pad: usize, step: usize| {
        (0..600_000).step_by(step).fold("at,pad,unread\n".to_owned(), |mut text, second| {
            writeln!(text, "{},{},{}", 1_700_000_000 + second, "p".repeat(100), "u".repeat(pad))
                .unwrap();
            text
        })
    };
    project.write("small.csv", rows(0, 1));
    project.write("large.csv", rows(30_000, 60));
    project.run(&["--workers", "2"]).said(&["610,000 events read", "590,000 unmatched"]);

    // The same rows do not fit if the watermark stands still.
    std::fs::remove_dir_all(project.path("out")).unwrap();
    project.edit(", lateness = '0s'", "");
    project.try_run(&["--workers", "2"]).failed(1, &["stage \"pair\"", "`limits.memory` of 48MiB"]);
}

/// The files are small enough to be read in one round.
#[test]
fn a_slow_stage_does_not_put_off_commits_until_its_backlog_is_done() {
    let project = crate::sandbox::project("trespasser", "", &["sleep 150 1"]);
    project.edit("[source.in]", "trigger = '20ms'\n[source.in]");
    (0..5).for_each(|file| project.write(&format!("in/{file}.txt"), "sleep 150 1"));
    project.run(&["--workers", "1"]).said(&["6 rows written"]);
    assert!(project.log("done").actions("txn").len() > 2);
}
