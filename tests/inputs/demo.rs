//! The IoT example, and demos that keep going.

use crate::support::Project;

fn project() -> Project {
    let mut project = Project::empty();
    project.set("OUT", project.path("demo/out").display());
    project
}

#[test]
fn the_iot_demo_files_each_device_s_readings_by_date_and_hour() {
    for flags in [&[][..], &["--from-files"]] {
        let project = project();
        let demo = project.weir(&[&["demo", "iot", "--out", "demo"], flags].concat()).succeeded();
        assert!(
            demo.stdout.contains("freezer") && demo.stdout.contains("no dead letters"),
            "{}",
            demo.stdout
        );

        let rows = project.rows("readings");
        for device in ["boiler", "cellar", "freezer", "greenhouse"] {
            let numbers = rows.iter().filter(|row| row["device"] == device);
            let mut numbers: Vec<_> =
                numbers.map(|row| row["sequence_number"].as_i64().unwrap()).collect();
            numbers.sort();
            assert!(numbers.into_iter().eq(0..1500), "{device}");
        }
        let enqueued = rows[0]["enqueued"].as_str().unwrap();
        let (date, hour) = (&enqueued[..10], enqueued[11..13].parse::<u8>().unwrap());
        assert!(project.path(format!("demo/out/readings/date={date}/hour={hour}")).is_dir());
    }
}

#[test]
fn a_demo_that_listens_keeps_generating_until_it_is_stopped() {
    for (arguments, table) in [(&["iot"][..], "readings"), (&["tweets", "--from-files"], "hourly")]
    {
        let project = project();
        let mut demo = project
            .spawn(&[&["demo", "--out", "demo", "--listen", "127.0.0.1:0"], arguments].concat());
        demo.listening_url();
        let mut rows = 0;
        for _ in 0..2 {
            demo.wait_until("more rows came", |_| project.rows(table).len() > rows);
            rows = project.rows(table).len();
        }
        assert!(demo.stop().stdout.contains(&format!("weir show demo/out/{table}")));
        assert_eq!(project.dead_letters().len(), 0);
    }
}
