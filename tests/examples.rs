//! `weir demo`, `weir generate`, and the manifests in `examples/`.

use crate::support::hub::Hub;
use crate::support::{Project, component, files_under, repository};

fn example(path: &str) -> String {
    repository().join("examples").join(path).display().to_string()
}

fn demo(arguments: &[&str]) -> (Project, String, String) {
    let mut project = Project::empty();
    project.set("OUT", project.path("demo/out").display());
    let finished = project.weir(&[&["demo", "--out", "demo"], arguments].concat()).succeeded();
    (project, finished.stdout, finished.stderr)
}

#[test]
fn the_taxi_demo_goes_over_amqp_and_finds_the_planted_surge() {
    let (project, stdout, stderr) = demo(&[]);
    assert!(
        stderr.contains("$ weir send --hub rides") && stderr.contains("80,640 events read"),
        "{stderr}"
    );
    let phrases = [
        "The busiest neighborhoods",
        "Midtown West",
        "rides in Williamsburg in the hour from 2013-01-12T21:00:00Z",
        "malformed",
        "late",
        "weir show demo/out/stats",
    ];
    assert!(phrases.iter().all(|phrase| stdout.contains(phrase)), "{stdout}");

    // Every ride is in a trip, or it or its fare is a dead letter. A late ride's fare is late too.
    let (trips, letters) =
        (project.rows("trips"), project.columns("state/dead-letters", &["stage", "kind"]));
    assert_eq!(
        trips.len() + letters.iter().filter(|letter| *letter != "fare late").count(),
        40_320
    );
    assert!(
        trips
            .iter()
            .all(|trip| trip["neighborhood"] != "Unknown"
                && trip["dropoff_neighborhood"] != "Unknown")
    );
    assert_eq!(project.ints("stats", "rides").iter().sum::<i64>(), trips.len() as i64);

    let (_, from_files, stderr) = demo(&["taxi", "--from-files"]);
    assert!(stderr.contains("read from files") && !stderr.contains("weir send"), "{stderr}");
    assert_eq!(
        from_files.split("The dead letters").next(),
        stdout.split("The dead letters").next()
    );
}

#[test]
fn the_tweets_demo_judges_the_newest_hour_and_its_table_can_be_judged_whole() {
    let (project, stdout, _) = demo(&["tweets"]);
    assert!(
        stdout.contains("favourites a tweet in the hour from 2019-04-24T23:00:00Z"),
        "{stdout}"
    );
    assert_eq!(project.rows("hourly").len(), 96);
    assert_eq!(
        project.columns("verdicts", &["window_start", "is_anomaly"]),
        ["2019-04-24T23:00:00Z true"]
    );

    project.weir(&["run", &example("tweets/detect-table.toml")]).succeeded();
    let history = project.columns("history", &["window_start", "is_anomaly"]);
    assert_eq!(
        (history.len(), &*history[0], &*history[95]),
        (96, "2019-04-21T00:00:00Z null", "2019-04-24T23:00:00Z true")
    );
}

#[test]
fn the_demo_runs_again_in_its_own_folder_and_in_no_other() {
    let (project, first, _) = demo(&["tweets"]);
    assert_eq!(project.weir(&["demo", "tweets", "--out", "demo"]).succeeded().stdout, first);
    project.write("mine/out/keep.txt", "");
    project.weir(&["demo", "--out", "mine"]).failed(2, &["has other files in it"]);
    assert_eq!(files_under(&project.path("mine")).len(), 1);
}

#[test]
fn the_console_example_prints_text_events_five_at_a_time() {
    let mut project = Project::empty();
    let hub = Hub::start(&project.path("hub"), &["tweets:1"]);
    project.set_all(hub.env());
    hub.send("tweets", 0, &(0..6).map(|n| format!("tweet {n}")).collect::<Vec<_>>());
    assert!(
        hub.try_send(&["--hub", "tweets", "--format", "whole", "--key", "k"], b"two\nlines")
            .status
            .success()
    );
    let stdout =
        project.weir(&["run", &example("tweets/console.toml"), "--once"]).succeeded().stdout;
    let rows_in_tables: Vec<usize> =
        stdout.split(" offset ").skip(1).map(|table| table.lines().count() - 2).collect();
    assert!(
        rows_in_tables.iter().sum::<usize>() == 7 && rows_in_tables.iter().all(|rows| *rows <= 5),
        "{stdout}"
    );
    assert!(stdout.lines().last().unwrap().ends_with("k              two\\nlines"), "{stdout}");
}

#[test]
fn generated_events_depend_on_the_seed_alone() {
    let project = Project::empty();
    let generate = |seed| {
        project
            .weir(&["generate", "taxi", "--stream", "fares", "--events", "50", "--seed", seed])
            .succeeded()
            .stdout
    };
    assert_eq!((generate("1"), generate("1").lines().count()), (generate("1"), 51));
    assert_ne!(generate("1"), generate("2"));
}

#[test]
fn the_plugins_built_from_source_give_what_the_bundled_ones_do() {
    let (mut project, ..) = demo(&["--from-files"]);
    let (columns, mut manifest) = (
        ["window_start", "neighborhood", "rides", "is_anomaly"],
        project.read("demo/pipeline.toml"),
    );
    let bundled = project.columns("verdicts", &columns);
    for plugin in ["parse", "enrich-neighborhood", "join", "window-aggregate", "select", "detect"] {
        let by_name = format!("plugin = \"{plugin}\"");
        assert!(manifest.contains(&by_name));
        manifest = manifest.replace(&by_name, &format!("plugin = {:?}", component(plugin)));
    }
    project.write("demo/built.toml", manifest);
    project.set("OUT", project.path("built").display());
    project.weir(&["run", "demo/built.toml"]).succeeded();
    assert_eq!(project.columns("verdicts", &columns), bundled);
}
