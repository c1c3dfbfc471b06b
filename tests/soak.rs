//! A pipeline is killed over and over, on a hub that drops its connections and a disk that fails and
//! fills. `cargo xtask soak` runs the long form.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::support::hub::Hub;
use crate::support::scenario::{every_mode, messy_events};
use crate::support::{Project, files_under};

const PARTITIONS: u32 = 3;
const SOURCE: &str =
    "[source.in]\ntype = 'eventhubs'\nconnection = '${WEIR_HUB_CONNECTION}'\nhub = 'in'\n";

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[test]
fn no_row_is_lost_or_doubled() {
    let (wanted_kills, seed) = (setting("WEIR_SOAK_KILLS", 40), setting("WEIR_SOAK_SEED", 1));
    let mut random = fastrand::Rng::with_seed(seed);
    let manifest =
        format!("trigger = '10ms'\nmax_events_per_trigger = 25\n{SOURCE}{}", every_mode());
    let (mut project, mut undisturbed) =
        (Project::new(&manifest), Project::new(&format!("{SOURCE}{}", every_mode())));
    let hub = Hub::start(&project.path("hub"), &[&format!("in:{PARTITIONS}")]);
    project.set_all(hub.env());
    undisturbed.set_all(hub.env());

    let (mut sent, mut kills, mut faults_used) = (0, 0, BTreeMap::new());
    while kills < wanted_kills {
        // There is always some backlog, and never so much that the last run does most of the work.
        while sent < 150 + (project.rows("seen").len() + project.dead_letters().len()) as i64 {
            hub.send("in", random.u32(..PARTITIONS), &messy_events(sent..sent + 50, &mut random));
            sent += 50;
        }

        let fault = match random.u32(..10) {
            0..=3 => ("FAULT_AT", format!("kill {} link|rename|remove", random.u32(1..70))),
            4..=5 => ("FAULT_RANDOM", format!("{} {}", random.u32(..), random.u32(3..40))),
            6 => ("FAULT_SPACE", random.u32(..60_000).to_string()),
            _ => ("FAULT_NONE", String::new()),
        };
        *faults_used.entry(fault.0).or_insert(0) += 1;
        let mut run = project
            .start_faulty(&[(fault.0, &fault.1)], &["--workers", &random.u32(1..=4).to_string()]);
        // Its life is counted in checkpoints, so that a slow machine is not always killed while it starts.
        let newest_record = || files_under(&project.path("out/state/checkpoints")).pop();
        for _ in 0..random.u32(..5) {
            let (before, began) = (newest_record(), Instant::now());
            while run.is_running()
                && newest_record() == before
                && began.elapsed() < Duration::from_secs(2)
            {
                std::thread::sleep(Duration::from_millis(2));
            }
            if random.u32(..8) == 0 {
                hub.disconnect_all();
            }
        }
        std::thread::sleep(Duration::from_millis(random.u64(..60)));
        let ended = run.kill();
        match ended.code {
            None => kills += 1,
            _ => drop(ended.failed(
                1,
                &[if fault.0 == "FAULT_SPACE" { "No space left" } else { "Input/output error" }],
            )),
        }
    }
    let written_under_fire = project.rows("event").len();
    project.run(&["--drain"]);
    undisturbed.run(&["--drain"]);
    project
        .assert_tables(&undisturbed.all_tables(), &format!("{kills} kills with the seed {seed}"));

    let (mut ids, letters) = (project.ints("event", "id"), project.dead_letters());
    assert!(written_under_fire as u64 > 3 * kills, "the faults left too little time for work");
    let id_in =
        |body: &str| body["{\"id\":".len()..].split(',').next().unwrap().parse::<i64>().unwrap();
    ids.extend(letters.iter().map(|letter| id_in(letter["body"].as_str().unwrap())));
    ids.sort();
    assert_eq!(ids, (0..sent).collect::<Vec<_>>());
    let commits = project.log("event").commits().len();
    println!(
        "{kills} kills, {faults_used:?}: {sent} events, {} dead letters, {commits} commits",
        letters.len()
    );
}
