//! Finds where encoded values begin and end, without decoding or copying them.
//!
//! The high four bits of a value's first byte say how its length is given, whatever its type.

/// Descriptor codes of a message's sections, in the order in which they appear.
pub mod section {
    pub const HEADER: u8 = 0x70;
    pub const ANNOTATIONS: u8 = 0x72;
    pub const PROPERTIES: u8 = 0x73;
    pub const APPLICATION_PROPERTIES: u8 = 0x74;
    pub const DATA: u8 = 0x75;
    pub const VALUE: u8 = 0x77;
    pub const FOOTER: u8 = 0x78;
}

const DESCRIBED: u8 = 0x00;
const MOST_DEPTH: u8 = 32;

/// A value with a numeric descriptor, such as a performative or a section.
pub struct Described<'a> {
    pub code: u8,
    pub value: &'a [u8],
    /// The descriptor and the value.
    pub whole: &'a [u8],
}

/// The first value, and what follows it.
pub fn split(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut rest = bytes;
    let mut awaited = 1_usize;
    while awaited > 0 {
        let (&constructor, tail) = rest.split_first()?;
        (rest, awaited) = match constructor {
            DESCRIBED => (tail, awaited + 1),
            _ => (split_content(constructor, tail)?.1, awaited - 1),
        };
    }
    Some(bytes.split_at(bytes.len() - rest.len()))
}

/// The first value, if it has a descriptor that the standard defines.
pub fn described(bytes: &[u8]) -> Option<Described<'_>> {
    let (whole, _) = split(bytes)?;
    match *whole {
        [DESCRIBED, 0x53, code, ref value @ ..]
        | [DESCRIBED, 0x80, 0, 0, 0, 0, 0, 0, 0, code, ref value @ ..] => {
            Some(Described { code, value, whole })
        }
        _ => None,
    }
}

/// A message's sections, up to the first thing that is not one.
pub fn sections(mut message: &[u8]) -> impl Iterator<Item = Described<'_>> {
    std::iter::from_fn(move || {
        let part = described(message)?;
        message = &message[part.whole.len()..];
        (section::HEADER..=section::FOOTER).contains(&part.code).then_some(part)
    })
}

/// The items of a list or a map. Any other value has none.
pub fn items(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = match value {
        [0xc0 | 0xc1, _, _, rest @ ..] | [0xd0 | 0xd1, _, _, _, _, _, _, _, _, rest @ ..] => rest,
        _ => &[],
    };
    std::iter::from_fn(move || {
        let item;
        (item, rest) = split(rest)?;
        Some(item)
    })
}

pub fn entries(map: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    let mut items = items(map);
    std::iter::from_fn(move || Some((items.next()?, items.next()?)))
}

pub fn lookup<'a>(map: &'a [u8], name: &str) -> Option<&'a [u8]> {
    entries(map).find(|(key, _)| bytes(key) == Some(name.as_bytes())).map(|(_, value)| value)
}

/// The content of a binary, a string or a symbol.
pub fn bytes(value: &[u8]) -> Option<&[u8]> {
    let (&constructor, tail) = value.split_first().filter(|(it, _)| matches!(*it, 0xa0..=0xbf))?;
    Some(split_content(constructor, tail)?.0)
}

pub fn text(value: &[u8]) -> Option<&str> {
    str::from_utf8(bytes(value)?).ok()
}

/// Whether this is one value, shallow, with sizes and counts that match its bytes.
///
/// The codec recurses and allocates as its input tells it to, so it is given only such values.
pub fn is_sound(value: &[u8]) -> bool {
    skip_value(value, MOST_DEPTH).is_some_and(<[u8]>::is_empty)
}

fn skip_value(bytes: &[u8], depth: u8) -> Option<&[u8]> {
    let (constructor, tail) = skip_descriptors(bytes, depth)?;
    skip_content(constructor, tail, depth)
}

fn skip_descriptors(bytes: &[u8], depth: u8) -> Option<(u8, &[u8])> {
    match bytes.split_first()? {
        (&DESCRIBED, tail) => {
            let depth = depth.checked_sub(1)?;
            skip_descriptors(skip_value(tail, depth)?, depth)
        }
        (&constructor, tail) => Some((constructor, tail)),
    }
}

fn skip_content(constructor: u8, bytes: &[u8], depth: u8) -> Option<&[u8]> {
    let (content, rest) = split_content(constructor, bytes)?;
    if constructor < 0xc0 {
        return Some(rest);
    }
    let depth = depth.checked_sub(1)?;
    let (count, mut items) = split_size(constructor, content)?;
    // Nulls in an array take no bytes, so a few bytes could otherwise claim billions of them.
    if count > content.len() {
        return None;
    }
    if constructor < 0xe0 {
        for _ in 0..count {
            items = skip_value(items, depth)?;
        }
    } else if count > 0 || !items.is_empty() {
        let shared;
        (shared, items) = skip_descriptors(items, depth)?;
        for _ in 0..count {
            items = skip_content(shared, items, depth)?;
        }
    }
    items.is_empty().then_some(rest)
}

/// What follows a constructor, less any size, and what follows that.
fn split_content(constructor: u8, bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, bytes) = match constructor >> 4 {
        0x4 => (0, bytes),
        width @ 0x5..=0x9 => (1 << (width - 0x5), bytes),
        0xa..=0xf => split_size(constructor, bytes)?,
        _ => return None,
    };
    bytes.split_at_checked(length)
}

/// A size or a count, which takes one byte or four.
fn split_size(constructor: u8, bytes: &[u8]) -> Option<(usize, &[u8])> {
    if constructor & 0x10 == 0 {
        bytes.split_first().map(|(size, rest)| (usize::from(*size), rest))
    } else {
        bytes.split_first_chunk().map(|(size, rest)| (u32::from_be_bytes(*size) as usize, rest))
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use serde_amqp::Value;

    use super::*;

    fn any_value() -> impl Strategy<Value = Value> {
        let leaf = prop_oneof![
            Just(Value::Null),
            any::<i64>().prop_map(Value::Long),
            any::<u32>().prop_map(Value::Uint),
            vec(any::<char>(), 0..200).prop_map(|text| Value::String(text.into_iter().collect())),
            vec(any::<i32>(), 1..80)
                .prop_map(|ints| Value::Array(ints.into_iter().map(Value::Int).collect())),
        ];
        leaf.prop_recursive(4, 40, 6, |inner| vec(inner, 0..6).prop_map(Value::List))
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn lengths_agree_with_the_codec(value in any_value(), tail in vec(any::<u8>(), 0..9)) {
            let encoded = serde_amqp::to_vec(&value).unwrap();
            let followed = [&encoded[..], &tail].concat();
            prop_assert_eq!(split(&followed), Some((&encoded[..], &tail[..])));
            prop_assert!(is_sound(&encoded));
            prop_assert!(!is_sound(&encoded[..encoded.len() - 1]));
        }

        #[test]
        fn whatever_is_sound_can_be_measured(value in any_value(), at: usize, byte: u8) {
            let mut damaged = serde_amqp::to_vec(&value).unwrap();
            let at = at % damaged.len();
            damaged[at] = byte;
            let whole = split(&damaged).is_some_and(|(_, rest)| rest.is_empty());
            prop_assert!(whole || !is_sound(&damaged));
        }
    }

    #[test]
    fn deep_nesting_and_false_counts_are_not_sound() {
        let deep = [vec![DESCRIBED; 100_000], vec![0x40; 100_001]].concat();
        assert!(split(&deep).is_some() && !is_sound(&deep));
        assert!(!is_sound(&[0xf0, 0, 0, 0, 5, 0xff, 0xff, 0xff, 0xff, 0x40]));
    }
}
