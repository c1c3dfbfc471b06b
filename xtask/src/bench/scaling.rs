//! The taxi job on one worker, on two, and on two processes.

use anyhow::{Context, Result};

use super::inputs::RIDES;
use super::measure::{Cost, median, ratios};
use super::rig::Rig;

/// The kinds of run take turns, so that a machine whose speed drifts is fair to all.
pub fn run(rig: &Rig<'_>) -> Result<()> {
    let manifest = rig.manifest("taxi");
    let command = |out: &str, workers: &str| {
        rig.prepare(&manifest, out, &[])?;
        let mut run = rig.weir("run", &manifest, out);
        run.args(["--workers", workers]);
        anyhow::Ok(run)
    };
    let (mut seconds, mut bytes) = ([const { Vec::new() }; 4], 0.0);
    for _ in 0..rig.tries {
        let (one, _) = Cost::of(vec![&mut command("out", "1")?])?;
        let (two, _) = Cost::of(vec![&mut command("out", "2")?])?;
        let (apart, _) = Cost::of(vec![&mut command("out", "1")?, &mut command("other", "1")?])?;

        // A loopback address that nothing else is likely to have.
        let host = format!("127.{}.{}.1", fastrand::u8(1..), fastrand::u8(..));
        let addresses = format!("{host}:7070,{host}:7071");
        let mut nodes = [command("out", "1")?, command("out", "1")?];
        for (number, node) in nodes.iter_mut().enumerate() {
            node.args(["--cluster", &addresses, "--node", &number.to_string()]);
            node.env("WEIR_CLUSTER_SECRET", "a benchmark on loopback");
        }
        let (cluster, logs) = Cost::of(nodes.iter_mut().collect())?;
        bytes = logs
            .iter()
            .map(|log| bytes_sent(log))
            .sum::<Option<f64>>()
            .context("a node sent nothing")?;
        seconds
            .iter_mut()
            .zip([one, two, apart, cluster])
            .for_each(|(all, it)| all.push(it.seconds));
    }
    let [one, two, apart, cluster] = &seconds;
    let time = |seconds: &[f64]| median(&mut seconds.to_vec());
    println!("taxi on one worker: {:.2} s", time(one));
    println!("  on two: {:.2} s, which is {} times as fast", time(two), ratios(one, two, 1.0));
    println!(
        "  the machine itself: two unrelated runs at once get {} times as much done",
        ratios(one, apart, 2.0)
    );
    println!(
        "  on two nodes of one worker: {:.2} s, {} times as long as on two workers, with {:.0} bytes exchanged an event",
        time(cluster),
        ratios(cluster, two, 1.0),
        bytes / (2 * RIDES) as f64
    );
    Ok(())
}

fn bytes_sent(log: &str) -> Option<f64> {
    log.split_once("to other nodes: ")?.1.split(' ').next()?.replace(',', "").parse().ok()
}
