//! What libraries write is read back, and any bytes read alike however often the reading restarts.

use std::io::Write;

use apache_avro::types::Value;
use apache_avro::{Codec, Schema, Writer};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::reader::{Extent, FilePosition, FileReader, Settings};
use crate::disk::Place;
use crate::source::Read;
use crate::source::envelope::Column;

/// The bodies, and whether an error ended them. After each `step` events it starts again from a
/// stored position.
fn read(name: &str, bytes: &[u8], step: usize) -> (Vec<Vec<u8>>, bool) {
    let folder = tempfile::tempdir().unwrap();
    let place = Place::anywhere(folder.path().join(name));
    std::fs::write(place.path(), bytes).unwrap();
    let (mut bodies, mut position) = (Vec::new(), FilePosition::default());
    loop {
        let file = Extent::whole(place.clone());
        let mut reader = FileReader::new(name.into(), file, position, Settings::default());
        match reader.next(&[true; 8], step) {
            Ok(Some(Read::Events(events))) => bodies.extend(events.bodies().map(<[u8]>::to_vec)),
            Ok(Some(Read::Unreadable(event))) => bodies.extend(event.body),
            ended => return (bodies, ended.is_err()),
        }
        position = serde_json::from_value(serde_json::to_value(reader.position).unwrap()).unwrap();
    }
}

fn saved_as(encoding: &str, is_gzip: bool, text: &str) -> Vec<u8> {
    let marked = format!("\u{feff}{text}");
    let bytes = match encoding {
        "marked" => marked.into_bytes(),
        "utf-16le" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "utf-16be" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into(),
    };
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&bytes).unwrap();
    if is_gzip { packer.finish().unwrap() } else { bytes }
}

fn capture(blocks: &[Vec<Vec<u8>>], is_deflated: bool) -> Vec<u8> {
    let schema = r#"{"type": "record", "name": "EventData", "fields": [
        {"name": "EnqueuedTimeUtc", "type": "string"}, {"name": "Body", "type": "bytes"}]}"#;
    let schema = Schema::parse_str(schema).unwrap();
    let codec = if is_deflated { Codec::Deflate(Default::default()) } else { Codec::Null };
    let mut writer = Writer::with_codec(&schema, Vec::new(), codec).unwrap();
    for block in blocks {
        for body in block {
            let time = ("EnqueuedTimeUtc".into(), "12/9/2022 4:51:25 PM".into());
            let body = ("Body".into(), Value::Bytes(body.clone()));
            writer.append_value(Value::Record(vec![time, body])).unwrap();
        }
        writer.flush().unwrap();
    }
    writer.into_inner().unwrap()
}

fn any_blocks() -> impl Strategy<Value = Vec<Vec<Vec<u8>>>> {
    vec(vec(vec(any::<u8>(), 0..20), 0..5), 1..4)
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_table_gives_its_records_however_it_was_saved(
        rows in vec((0..1000_u32, "[a-cé,;|\t\"\n ]{0,8}"), 1..8),
        delimiter in select(&b",;|\t"[..]),
        line_end in select(vec!["\n", "\r\n", "\r", "\n\n"]),
        title in select(vec!["", "Weekly report\n"]),
        encoding in select(vec!["plain", "marked", "utf-16le", "utf-16be"]),
        is_gzip: bool,
        step in 1..5_usize,
    ) {
        let write = |fields: [&str; 3]| {
            let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
            writer.write_record(fields).unwrap();
            String::from_utf8(writer.into_inner().unwrap()).unwrap().trim_end_matches('\n').to_owned()
        };
        let records: Vec<_> = rows.iter().map(|(id, note)| write([&id.to_string(), note, "x"])).collect();
        let text = [title, &write(["id", "note", "kind"]), line_end, &records.join(line_end)].concat();
        let expected = records.into_iter().map(String::into_bytes).collect();
        prop_assert_eq!(read("a.csv", &saved_as(encoding, is_gzip, &text), step), (expected, false));
    }

    #[test]
    fn any_text_gives_the_same_events_at_any_step(
        text in r#"([ab1,;"\\\[\]{}\r\n\t .é]|Total,|sep=;|1/13/2024){0,60}"#,
        name in select(vec!["a.csv", "a.json", "a.txt", "a"]),
        step in 1..4_usize,
    ) {
        let bytes = encoding_rs::WINDOWS_1252.encode(&text).0;
        prop_assert_eq!(read(name, &bytes, step), read(name, &bytes, usize::MAX));
    }

    #[test]
    fn reads_of_any_size_give_lines_of_any_length_in_order(
        lengths in vec(prop_oneof![9 => 1..90_usize, 1 => 10_000..90_000_usize], 1..80),
        sizes in vec(prop_oneof![1..9_usize, Just(usize::MAX)], 1..9),
        mut wanted: [bool; 8],
        wants_offsets in prop::bool::weighted(0.2),
    ) {
        wanted[Column::Offset as usize] = wants_offsets;
        let lines = lengths.iter().zip(0..).map(|(length, n)| (n, format!("{n}{}", "x".repeat(*length))));
        let lines: Vec<(i64, String)> = lines.collect();
        let folder = tempfile::tempdir().unwrap();
        let place = Place::anywhere(folder.path().join("a.txt"));
        std::fs::write(place.path(), String::from_iter(lines.iter().flat_map(|it| [&it.1, "\r\n"]))).unwrap();
        let (file, mut found) = (Extent::whole(place), Vec::new());
        let mut reader = FileReader::new("a.txt".into(), file, FilePosition::default(), Settings::default());
        for most in sizes.into_iter().cycle() {
            let Some(Read::Events(events)) = reader.next(&wanted, most).unwrap() else { break };
            prop_assert!((1..=most).contains(&events.batch.rows));
            prop_assert!(events.batch.columns.iter().all(|column| column.len() == events.batch.rows));
            let bodies = events.bodies().map(|body| String::from_utf8(body.to_vec()).unwrap());
            found.extend(events.sequences.iter().copied().zip(bodies));
        }
        prop_assert!(found == lines);
    }

    #[test]
    fn a_capture_file_gives_its_bodies(blocks in any_blocks(), is_deflated: bool, step in 1..5_usize) {
        prop_assert_eq!(read("a.avro", &capture(&blocks, is_deflated), step), (blocks.concat(), false));
    }

    #[test]
    fn a_capture_file_cut_inside_a_block_gives_the_whole_blocks_and_an_error(
        blocks in any_blocks(),
        last in vec(vec(any::<u8>(), 0..20), 1..5),
        place: Index,
    ) {
        let (whole, more) = (capture(&blocks, false), capture(&[blocks.clone(), vec![last]].concat(), false));
        let cut = whole.len() + 1 + place.index(more.len() - whole.len() - 1);
        prop_assert_eq!(read("a.avro", &more[..cut], 2), (blocks.concat(), true));
    }
}
