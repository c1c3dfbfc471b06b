//! A shapefile's `.dbf`: records of fixed width, one for each shape.
//!
//! The `dbase` crate leaves out deleted records, which would give every later shape its
//! neighbor's name, and it fails on a bad value in a field that nobody asked for.

use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use weir_sdk::{Error, Result, bail};

/// The size of the header, and of each field's description after it.
const BLOCK: usize = 32;
const END_OF_FIELDS: u8 = 0x0D;
const DELETED: u8 = b'*';

/// The header's language drivers that settle the code page. 0x57, "ANSI", is what writers put
/// there when they do not know.
const LANGUAGE_DRIVERS: [(u8, u16); 17] = [
    (0x13, 932),
    (0x26, 866),
    (0x4D, 936),
    (0x4E, 949),
    (0x4F, 950),
    (0x50, 874),
    (0x65, 866),
    (0x78, 950),
    (0x79, 949),
    (0x7A, 936),
    (0x7B, 932),
    (0x7D, 1255),
    (0x7E, 1256),
    (0xC8, 1250),
    (0xC9, 1251),
    (0xCA, 1254),
    (0xCB, 1253),
];

pub struct Attributes<'a> {
    fields: Vec<Field>,
    records: &'a [u8],
    record_size: usize,
    declared: Declared,
}

pub struct Field {
    name: String,
    kind: u8,
    bytes: Range<usize>,
}

enum Declared {
    Nothing,
    Known(&'static Encoding),
    /// Harmless as long as the names are ASCII.
    Unknown(String),
}

impl<'a> Attributes<'a> {
    pub fn open(dbf: &'a [u8], cpg: Option<&str>) -> Result<Self> {
        Self::parse(dbf, cpg).ok_or_else(|| Error::new("its .dbf is damaged or cut short"))
    }

    fn parse(dbf: &'a [u8], cpg: Option<&str>) -> Option<Self> {
        let header: &[u8; BLOCK] = dbf.first_chunk()?;
        let count = u32::from_le_bytes(*header[4..].first_chunk()?) as usize;
        let size_at = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
        let (header_size, record_size) = (size_at(8), size_at(10));
        let declared = Declared::new(cpg, header[29]);

        let descriptions = dbf.get(BLOCK..header_size)?.as_chunks::<BLOCK>().0;
        let (mut fields, mut end) = (Vec::new(), 1);
        for description in descriptions.iter().take_while(|block| block[0] != END_OF_FIELDS) {
            let name = description[..11].split(|byte| *byte == 0).next()?;
            let name = declared.decode(name).unwrap_or_else(|_| name.escape_ascii().to_string());
            let bytes = end..end + usize::from(description[16]);
            end = bytes.end;
            fields.push(Field { name, kind: description[11], bytes });
        }
        let records = dbf.get(header_size..)?.get(..count.checked_mul(record_size)?)?;
        (end <= record_size).then_some(Self { fields, records, record_size, declared })
    }

    pub fn field(&self, name: &str) -> Result<&Field> {
        let names: Vec<&str> = self.fields.iter().map(|field| field.name.as_str()).collect();
        let field = &self.fields[super::choose_attribute(name, &names)?];
        if !b"CNFDL".contains(&field.kind) {
            let message = format!("the map's {name:?} is not text or a number; choose another");
            return Err(Error::new(message).at(["name"]));
        }
        Ok(field)
    }

    /// One for each shape, which is `None` if the shape was deleted.
    pub fn records(&self) -> impl ExactSizeIterator<Item = Option<&'a [u8]>> {
        let records = self.records.chunks_exact(self.record_size);
        records.map(|record| (record[0] != DELETED).then_some(record))
    }

    pub fn text(&self, record: &[u8], field: &Field) -> Result<Option<String>> {
        let bytes = record[field.bytes.clone()].split(|byte| *byte == 0).next().unwrap_or_default();
        let text = self.declared.decode(bytes.trim_ascii())?;
        let text = match field.kind {
            // A number is padded to its field's decimals, and a null one is all stars.
            b'N' | b'F' if text.contains('.') && !text.contains(['e', 'E']) => {
                text.trim_end_matches('0').trim_end_matches('.')
            }
            b'N' | b'F' => text.trim_matches('*'),
            _ => &text,
        };
        Ok((!text.is_empty()).then(|| text.to_owned()))
    }
}

impl Declared {
    fn new(cpg: Option<&str>, language_driver: u8) -> Self {
        let Some(cpg) = cpg else {
            let driver = LANGUAGE_DRIVERS.iter().find(|(driver, _)| *driver == language_driver);
            let encoding = driver.and_then(|(_, page)| codepage::to_encoding(*page));
            return encoding.map_or(Self::Nothing, Self::Known);
        };
        // Besides the usual labels, Esri writes `1252`, `ANSI 1251` and `88591`.
        let number = cpg.trim_start_matches(|it: char| !it.is_ascii_digit());
        let by_number = || match number.strip_prefix("8859") {
            Some(part) => {
                Encoding::for_label(format!("iso-8859-{}", part.trim_matches('-')).as_bytes())
            }
            None => codepage::to_encoding(number.parse().ok()?),
        };
        let encoding = Encoding::for_label(cpg.as_bytes()).or_else(by_number);
        encoding.map_or_else(|| Self::Unknown(cpg.chars().take(40).collect()), Self::Known)
    }

    fn decode(&self, bytes: &[u8]) -> Result<String> {
        let encoding = match self {
            _ if bytes.is_ascii() => UTF_8,
            Self::Known(encoding) => encoding,
            Self::Nothing if str::from_utf8(bytes).is_ok() => UTF_8,
            Self::Nothing => WINDOWS_1252,
            Self::Unknown(name) => bail!("its .cpg names {name:?}; export the map as UTF-8"),
        };
        // A name that filled its field may have been cut in the midst of a character.
        let (text, _) = encoding.decode_without_bom_handling(bytes);
        let whole = text.strip_suffix(char::REPLACEMENT_CHARACTER).unwrap_or(&text);
        if whole.contains(char::REPLACEMENT_CHARACTER) && str::from_utf8(bytes).is_err() {
            bail!("the name {text:?} is not {}; put the right encoding in a .cpg", encoding.name());
        }
        Ok(whole.to_owned())
    }
}
