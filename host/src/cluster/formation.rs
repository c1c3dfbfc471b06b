//! Waits until every node is linked to every other, and all agree on what they are to run.
//!
//! A node dials those with lower numbers. Each attempt has an id, and the nodes compare the ids that
//! they see, so that two processes with one number are never both part of a formation.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use futures::future::{join_all, select_all, try_join_all};
use serde::{Deserialize, Serialize};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until, timeout};
use uuid::Uuid;

use super::handshake::Stream;
use super::link::SILENCE;
use super::{Cluster, Link, Pipe};
use crate::error::describe;
use crate::terminal::counted;

/// Nodes that start together are ready within moments of each other, so the first pauses are short.
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const DIAL_EVERY: Duration = Duration::from_millis(200);
const REMIND_EVERY: Duration = Duration::from_secs(30);
const FIRST_REMINDER: Duration = Duration::from_secs(1);

/// What the nodes must agree on: a value or a digest, by the words that name it in a message.
pub type Terms = BTreeMap<String, String>;

#[derive(Clone, Serialize, Deserialize)]
struct Hello {
    node: usize,
    attempt: Uuid,
    workers: usize,
    terms: Terms,
}

/// This node's links for one run.
pub struct Formation {
    pub node: usize,
    /// On each node. Timely needs them equal, so it is the least that any asked for.
    pub workers: usize,
    /// By node. There is none to this one.
    links: Vec<Option<Link>>,
}

impl Formation {
    pub fn nodes(&self) -> usize {
        self.links.len()
    }

    /// In the order of their nodes.
    pub fn links(&self) -> impl Iterator<Item = &Link> {
        self.links.iter().flatten()
    }

    pub fn pipes(&self) -> Vec<Option<Pipe>> {
        self.links.iter().map(|link| link.as_ref().map(Link::pipe)).collect()
    }

    /// Tells the others why, and closes every link.
    pub async fn leave(&self, why: &str) {
        join_all(self.links().map(|link| link.leave(why))).await;
    }
}

impl Cluster {
    /// Takes as long as it takes. What is in the way is logged.
    pub async fn form(self: &Arc<Self>, mut terms: Terms, workers: usize) -> Formation {
        terms.insert("the version of Weir".to_owned(), env!("CARGO_PKG_VERSION").to_owned());
        terms.insert("the number of nodes in --cluster".to_owned(), self.peers.len().to_string());
        loop {
            let own =
                Hello { node: self.node, attempt: Uuid::new_v4(), workers, terms: terms.clone() };
            match self.confirm(&own, self.gather(&own).await).await {
                Ok(formation) => {
                    let (nodes, workers) =
                        (formation.nodes(), counted(formation.workers as u64, "worker"));
                    tracing::info!("the cluster has formed: {nodes} nodes, with {workers} each");
                    return formation;
                }
                Err(why) => tracing::debug!("the cluster did not form: {why}"),
            }
            sleep(DIAL_EVERY).await;
        }
    }

    async fn gather(self: &Arc<Self>, own: &Hello) -> BTreeMap<usize, (Hello, Link)> {
        let (mut knocks, mut greetings) = (self.door.open(), JoinSet::new());
        let mut met: BTreeMap<usize, (Hello, Link)> = BTreeMap::new();
        let (mut dialling, mut problems) = (HashSet::new(), HashSet::new());
        let mut reminder = Instant::now() + FIRST_REMINDER;
        let (mut next_dial, mut pause) = (Instant::now(), FIRST_PAUSE);
        while met.len() + 1 < self.peers.len() {
            let (this, own) = (self.clone(), own.clone());
            tokio::select! {
                Some(stream) = knocks.recv() => {
                    let greeting = async move { (None, this.greet(stream, &own, None).await) };
                    greetings.spawn_on(greeting, &self.runtime);
                }
                Some(Ok((dialled, greeted))) = greetings.join_next() => {
                    dialling.remove(&dialled);
                    match greeted {
                        Ok(Some((hello, link))) => {
                            *self.peers[hello.node].closed.lock() = Some(link.closed.clone());
                            met.insert(hello.node, (hello, link));
                        }
                        Ok(None) => {}
                        Err(problem) => {
                            let problem = describe(&problem);
                            if problems.insert(problem.clone()) {
                                tracing::warn!("{problem}");
                            }
                        }
                    }
                }
                () = sleep_until(next_dial.into()) => {
                    (next_dial, pause) = (Instant::now() + pause, DIAL_EVERY.min(pause * 3 / 2));
                    met.retain(|_, (_, link)| !link.closed.is_cancelled());
                    let missing = (0..self.peers.len()).filter(|it| *it != self.node && !met.contains_key(it));
                    for node in missing.clone().filter(|it| *it < self.node && dialling.insert(Some(*it))) {
                        let (this, own) = (this.clone(), own.clone());
                        greetings.spawn_on(async move { (Some(node), this.dial(node, &own).await) }, &self.runtime);
                    }
                    if reminder <= Instant::now() {
                        let names: Vec<String> = missing.map(|node| self.name_of(node)).collect();
                        tracing::info!("waiting for {}", names.join(", "));
                        reminder = Instant::now() + REMIND_EVERY;
                        problems.clear();
                    }
                }
            }
        }
        met
    }

    /// `None` if the node is not there, or is not waiting.
    async fn dial(&self, node: usize, own: &Hello) -> Result<Option<(Hello, Link)>> {
        let connecting = TcpStream::connect(&self.peers[node].address);
        let Ok(Ok(socket)) = timeout(SILENCE, connecting).await else { return Ok(None) };
        let Ok(proven) = timeout(SILENCE, self.credentials.dial(socket)).await else {
            return Ok(None);
        };
        let stream = proven.with_context(|| format!("cannot join {}", self.name_of(node)))?;
        self.greet(stream, own, Some(node)).await
    }

    async fn greet(
        &self,
        stream: Stream,
        own: &Hello,
        dialled: Option<usize>,
    ) -> Result<Option<(Hello, Link)>> {
        let mut link = Link::open(stream, String::new(), self.bytes_sent.clone());
        link.send(own).await?;
        let Ok(hello) = link.receive::<Hello>().await else { return Ok(None) };
        let (node, terms) = (hello.node, &hello.terms);
        let differing = own.terms.keys().chain(terms.keys());
        let mut differing = differing.filter(|term| own.terms.get(*term) != terms.get(*term));
        let is_expected =
            dialled.map_or(node > self.node && node < self.peers.len(), |it| it == node);
        let problem = match differing.next() {
            Some(term) => format!(
                "node {node} and this one differ in {term}; the cluster forms once all have the same"
            ),
            None if is_expected => {
                link.name = self.name_of(node);
                return Ok(Some((hello, link)));
            }
            None => format!(
                "a process calls itself node {node}, out of place; give each its own --node, and all \
                 the same order in --cluster"
            ),
        };
        // So that the other has this node's hello, and can say the same.
        link.leave(&problem).await;
        bail!(problem)
    }

    async fn confirm(
        &self,
        own: &Hello,
        mut met: BTreeMap<usize, (Hello, Link)>,
    ) -> Result<Formation> {
        let hellos = || met.values().map(|(hello, _)| hello).chain([own]);
        let roster: BTreeMap<usize, Uuid> = hellos().map(|it| (it.node, it.attempt)).collect();
        let comparisons: Vec<_> = met.values().map(|(_, link)| compare(link, &roster)).collect();
        // A node that has answered may be lost while another is still waiting for it.
        let losses: Vec<_> =
            met.values().map(|(_, link)| Box::pin(link.closed.cancelled())).collect();
        tokio::select! {
            biased;
            compared = try_join_all(comparisons) => drop(compared?),
            _ = async { select_all(losses).await } => bail!("a node has left"),
        }
        let workers = hellos().map(|hello| hello.workers).fold(own.workers, usize::min);
        let links = (0..self.peers.len()).map(|node| met.remove(&node).map(|(_, link)| link));
        Ok(Formation { node: self.node, workers, links: links.collect() })
    }
}

async fn compare(link: &Link, roster: &BTreeMap<usize, Uuid>) -> Result<()> {
    link.send(roster).await?;
    let theirs: BTreeMap<usize, Uuid> = link.receive().await?;
    ensure!(theirs == *roster, "{} has met other nodes", link.name);
    Ok(())
}
