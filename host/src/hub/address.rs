//! What a link's address or a token's audience names.

use percent_encoding::percent_decode_str;

use super::amqp::{Condition, Refusal};

/// The segments after the host, in lower case. Scheme, host and port never matter here.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct EntityPath(Vec<String>);

/// The two addresses that answer requests.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node {
    Cbs,
    Management,
}

#[derive(Debug, PartialEq)]
pub enum Entity<'a> {
    Node(Node),
    Send { hub: &'a str, partition: Option<&'a str> },
    Receive { hub: &'a str, group: &'a str, partition: &'a str },
}

impl EntityPath {
    /// A link's address, which is a URL or a bare path.
    pub fn of_address(address: &str) -> Self {
        if address.contains("://") { Self::of_audience(address) } else { Self::of_path(address) }
    }

    /// An audience, which always has a host and may have a scheme.
    pub fn of_audience(audience: &str) -> Self {
        let rest = audience.split_once("://").map_or(audience, |(_, rest)| rest);
        Self::of_path(rest.split_once('/').map_or("", |(_, path)| path))
    }

    fn of_path(path: &str) -> Self {
        let segments = path.split('/').filter(|segment| !segment.is_empty());
        Self(segments.map(|s| percent_decode_str(s).decode_utf8_lossy().to_lowercase()).collect())
    }

    pub fn covers(&self, other: &Self) -> bool {
        other.0.starts_with(&self.0)
    }

    pub fn hub(&self) -> Option<&str> {
        self.0.first().map(String::as_str).filter(|name| !name.starts_with('$'))
    }

    pub fn entity(&self) -> Result<Entity<'_>, Refusal> {
        let segments: Vec<&str> = self.0.iter().map(String::as_str).collect();
        match segments[..] {
            ["$cbs"] => Ok(Entity::Node(Node::Cbs)),
            ["$management"] | [_, "$management"] => Ok(Entity::Node(Node::Management)),
            [hub] => Ok(Entity::Send { hub, partition: None }),
            [hub, "partitions", id] => Ok(Entity::Send { hub, partition: Some(id) }),
            [hub, "consumergroups", group, "partitions", partition] => {
                Ok(Entity::Receive { hub, group, partition })
            }
            _ => Err(Condition::NotFound.because(
                "an address is HUB, HUB/Partitions/P or HUB/ConsumerGroups/G/Partitions/P",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_a_url_or_a_bare_path() {
        let expected = Entity::Receive { hub: "rides", group: "$default", partition: "3" };
        for address in [
            "Rides/ConsumerGroups/$Default/Partitions/3",
            "amqps://localhost:5671/rides/consumergroups/%24Default/partitions/3/",
        ] {
            assert_eq!(EntityPath::of_address(address).entity().unwrap(), expected);
        }
    }

    #[test]
    fn an_audience_covers_whole_segments_only() {
        let link = EntityPath::of_address("rides2/Partitions/0");
        assert!(EntityPath::of_audience("sb://localhost:1").covers(&link));
        assert!(EntityPath::of_audience("localhost/RIDES2").covers(&link));
        assert!(!EntityPath::of_audience("sb://localhost/rides").covers(&link));
    }
}
