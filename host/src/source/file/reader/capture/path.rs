//! The hub's partition, which only a Capture file's path tells.

use std::path::Path;

/// The path ends in the partition and the time, or in the time and the partition. Their parts may
/// be folders or pieces of a name, and may be labelled, as in `year=2024`.
pub(super) fn partition(path: &Path) -> Option<u32> {
    let path = path.with_extension("").to_string_lossy().into_owned();
    let parts: Vec<&str> = path.split(['/', '\\', '_', '-']).collect();
    let labelled = parts.iter().rev().filter_map(|part| part.split_once('=')).find(|(label, _)| {
        ["partition", "partitionid"].iter().any(|known| label.eq_ignore_ascii_case(known))
    });
    if let Some((_, id)) = labelled {
        return id.parse().ok();
    }
    let numbers = parts.iter().rev().map(|part| part.rsplit('=').next().unwrap_or(part));
    let numbers: Vec<u32> = numbers.map_while(|part| part.parse().ok()).collect();
    match numbers[..] {
        [0..60, 0..60, 0..24, 1..32, 1..13, 2000..10_000, partition, ..]
        | [partition, 0..60, 0..60, 0..24, 1..32, 1..13, 2000..10_000, ..]
        // IoT Hub's files have no seconds.
        | [0..60, 0..24, 1..32, 1..13, 2000..10_000, partition, ..] => Some(partition),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_partition_is_found_in_each_arrangement() {
        for (path, expected) in [
            ("/blobs/space/rides/3/2024/01/31/23/59/07.avro", Some(3)),
            ("space/rides-2/12/2024/01/02/03/04/05.avro", Some(12)),
            ("space/rides-2/2024/01/02/03/04/05/31.avro", Some(31)),
            ("space_rides_0_2024-01-02_03-04-05.avro", Some(0)),
            ("rides/7/year=2024/month=01/day=02/03/04/05.avro", Some(7)),
            ("2024/01/02/rides/PartitionId=5/03_04_05.avro", Some(5)),
            ("devices/01/2024/01/02/03/04", Some(1)),
            ("2024/01/02/03/04/05.avro", None),
            ("downloads/3/54.avro", None),
        ] {
            assert_eq!(super::partition(path.as_ref()), expected, "{path}");
        }
    }
}
