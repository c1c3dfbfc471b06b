//! Finds the values at some paths, in one pass over a record.
//!
//! The paths form a tree. Events of one producer have their keys in one order, so each object of
//! the tree remembers how the last one spelt its first key, its second and so on, and what each
//! led to. A key that comes as expected costs one comparison, and no search.

use std::collections::{BTreeMap, BTreeSet};

use weir_sdk::{Result, hint};

use super::cursor::{Cursor, Kind, Token};
use super::path::Step;

/// How many keys an object remembers, both to expect and to suggest.
const MOST_REMEMBERED_KEYS: usize = 256;
const LONGEST_REMEMBERED_KEY: usize = 128;

pub type NodeId = usize;
const ROOT: NodeId = 0;

pub struct Finder {
    nodes: Vec<Node>,
    /// Counts the scans, so that nothing needs clearing between them.
    scan: u64,
    scratch: String,
}

#[derive(Default)]
struct Node {
    by_key: BTreeMap<String, NodeId>,
    by_index: BTreeMap<u32, NodeId>,
    has_children: bool,
    expected: Vec<ExpectedKey>,
    keys_seen: BTreeSet<String>,
    token: Option<Token>,
    /// The scan that `token` is from.
    scan: u64,
}

#[derive(Default)]
struct ExpectedKey {
    /// The key with its quotes and colon, and any white space that came with them.
    spelling: Vec<u8>,
    child: Option<NodeId>,
}

impl Default for Finder {
    fn default() -> Self {
        Self { nodes: vec![Node::default()], scan: 0, scratch: String::new() }
    }
}

impl Finder {
    /// Adds a path, before any scan.
    pub fn want(&mut self, path: &[Step]) -> NodeId {
        path.iter().fold(ROOT, |parent, step| {
            let unused = self.nodes.len();
            let parent = &mut self.nodes[parent];
            parent.has_children = true;
            let child = match step {
                Step::Index(index) => *parent.by_index.entry(*index).or_insert(unused),
                Step::Key(key) => {
                    // `readings.0` is a common way to write `readings[0]`.
                    let index = key.parse().ok().filter(|index: &u32| index.to_string() == *key);
                    let child = index.map(|index| *parent.by_index.entry(index).or_insert(unused));
                    *parent.by_key.entry(key.clone()).or_insert(child.unwrap_or(unused))
                }
            };
            self.nodes.extend((child == unused).then(Node::default));
            child
        })
    }

    /// Moves past one value, and notes what it has at each path.
    #[inline]
    pub fn scan(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        self.scan += 1;
        self.value(Some(ROOT), cursor, 0)
    }

    /// What the last scan found at a path.
    #[inline]
    pub fn found(&self, node: NodeId) -> Option<Token> {
        let node = &self.nodes[node];
        node.token.filter(|_| node.scan == self.scan)
    }

    pub fn was_ever_found(&self, node: NodeId) -> bool {
        self.nodes[node].scan > 0
    }

    /// Names the first step of a path that was never found, and what was there instead.
    pub fn describe_absence(&self, path: &[Step]) -> String {
        let mut node = &self.nodes[ROOT];
        for step in path {
            match (step, node.child(step).filter(|child| self.was_ever_found(*child))) {
                (_, Some(child)) => node = &self.nodes[child],
                (Step::Index(index), None) => return format!("no element [{index}]"),
                (Step::Key(key), None) => {
                    let seen = node.keys_seen.iter().map(String::as_str);
                    return format!("no field {key:?}; {}", hint(key, seen));
                }
            }
        }
        "no such field".to_owned()
    }

    #[inline(always)]
    fn value(&mut self, node: Option<NodeId>, cursor: &mut Cursor<'_>, depth: usize) -> Result<()> {
        let Some(node) = node else { return cursor.value(depth).map(drop) };
        cursor.peek();
        let start = cursor.position();
        let kind = match self.nodes[node].has_children {
            true => self.container(node, cursor, depth)?,
            false => cursor.value(depth)?,
        };
        let node = &mut self.nodes[node];
        (node.token, node.scan) = (Some(Token { start, end: cursor.position(), kind }), self.scan);
        Ok(())
    }

    fn container(&mut self, node: NodeId, cursor: &mut Cursor<'_>, depth: usize) -> Result<Kind> {
        if self.nodes[node].scan == self.scan {
            // Of two members with one key the last counts, with none of the first's insides.
            self.forget(node);
        }
        let mut place = 0;
        if cursor.eat(b'{') {
            let mut more = !cursor.eat(b'}');
            while more {
                let child = match self.nodes[node].expected.get(place) {
                    Some(key) if cursor.eat_exactly(&key.spelling) => key.child,
                    _ => self.unexpected_key(node, place, cursor)?,
                };
                self.value(child, cursor, depth + 1)?;
                more = cursor.next_item(b'}')?;
                place += 1;
            }
        } else if cursor.eat(b'[') {
            let mut more = !cursor.eat(b']');
            while more {
                let child = self.nodes[node].by_index.get(&(place as u32)).copied();
                self.element(child, cursor, depth + 1)?;
                more = cursor.next_item(b']')?;
                place += 1;
            }
        } else {
            return cursor.value(depth);
        }
        Ok(Kind::Other)
    }

    /// Out of line, to keep the loop over an object's members small.
    #[inline(never)]
    fn element(
        &mut self,
        node: Option<NodeId>,
        cursor: &mut Cursor<'_>,
        depth: usize,
    ) -> Result<()> {
        self.value(node, cursor, depth)
    }

    #[inline(never)]
    fn unexpected_key(
        &mut self,
        node: NodeId,
        place: usize,
        cursor: &mut Cursor<'_>,
    ) -> Result<Option<NodeId>> {
        let (node, start) = (&mut self.nodes[node], cursor.position());
        // A key with half of a surrogate pair equals no declared one.
        let Ok(key) = cursor.key()?.string(cursor.text(), &mut self.scratch) else {
            return Ok(None);
        };
        let child = node.by_key.get(key).copied();
        let spelling = &cursor.text().as_bytes()[start..cursor.position()];
        if spelling.len() > LONGEST_REMEMBERED_KEY {
            return Ok(child);
        }
        if node.keys_seen.len() < MOST_REMEMBERED_KEYS && !node.keys_seen.contains(key) {
            node.keys_seen.insert(key.to_owned());
        }
        if place == node.expected.len() && place < MOST_REMEMBERED_KEYS {
            node.expected.push(ExpectedKey::default());
        }
        if let Some(expected) = node.expected.get_mut(place) {
            spelling.clone_into(&mut expected.spelling);
            expected.child = child;
        }
        Ok(child)
    }

    fn forget(&mut self, node: NodeId) {
        let node = &mut self.nodes[node];
        node.token = None;
        let children: Vec<_> =
            node.by_key.values().chain(node.by_index.values()).copied().collect();
        children.into_iter().for_each(|child| self.forget(child));
    }
}

impl Node {
    fn child(&self, step: &Step) -> Option<NodeId> {
        match step {
            Step::Key(key) => self.by_key.get(key).copied(),
            Step::Index(index) => self.by_index.get(index).copied(),
        }
    }
}
