//! The files that go with a shapefile, in its folder or in its zip.

use rawzip::{CompressionMethod, ZipArchive, ZipArchiveEntryWayfinder, ZipSliceArchive};
use weir_sdk::{Error, Result, bail, files};

const MOST_UNPACKED_BYTES: usize = 128 << 20;

pub enum Bundle<'a> {
    Folder,
    Zip(Zip<'a>),
}

pub struct Zip<'a> {
    archive: ZipSliceArchive<&'a [u8]>,
    members: Vec<Member>,
}

struct Member {
    name: String,
    method: CompressionMethod,
    crc: u32,
    place: ZipArchiveEntryWayfinder,
}

impl<'a> Bundle<'a> {
    /// Opens a zip, and gives the name and the contents of the one map in it.
    pub fn unzip(bytes: &'a [u8]) -> Result<(Self, String, Vec<u8>)> {
        let zip = Zip::open(bytes).map_err(|it| Error::new(format!("the zip is damaged: {it}")))?;
        let with = |end: &str| -> Vec<&Member> {
            zip.members.iter().filter(|it| it.name.to_lowercase().ends_with(end)).collect()
        };
        let maps = [".shp", ".geojson", ".json"].map(with).into_iter().find(|it| !it.is_empty());
        let (name, main) = match maps.as_deref() {
            Some([only]) => (only.name.clone(), zip.unpack(only)?),
            Some([first, second, ..]) => bail!(
                "the zip holds several maps, such as {:?} and {:?}; unpack it and name one",
                first.name,
                second.name
            ),
            _ => bail!("the zip holds no .shp or .geojson file"),
        };
        Ok((Self::Zip(zip), name, main))
    }

    /// The file that is named like `main`, but for its extension, which may be in either case.
    pub fn beside(&self, main: &str, extension: &str) -> Result<Option<Vec<u8>>> {
        let stem = main.rsplit_once('.').map_or(main, |(stem, _)| stem);
        let name = format!("{stem}.{extension}");
        match self {
            Self::Folder => match files::read_if_present(&name)? {
                None => files::read_if_present(&format!("{stem}.{}", extension.to_uppercase())),
                found => Ok(found),
            },
            Self::Zip(zip) => {
                let member = zip.members.iter().find(|it| it.name.eq_ignore_ascii_case(&name));
                member.map(|member| zip.unpack(member)).transpose()
            }
        }
    }
}

impl<'a> Zip<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self, rawzip::Error> {
        let archive = ZipArchive::from_slice(bytes)?;
        let mut members = Vec::new();
        let mut entries = archive.entries();
        while let Some(entry) = entries.next_entry()? {
            let name = String::from_utf8_lossy(entry.file_path().as_ref()).into_owned();
            // macOS adds a hidden twin of each file.
            if !name.rsplit('/').next().is_some_and(|file| file.starts_with("._")) {
                let (method, crc) = (entry.compression_method(), entry.crc32());
                members.push(Member { name, method, crc, place: entry.wayfinder() });
            }
        }
        Ok(Self { archive, members })
    }

    fn unpack(&self, member: &Member) -> Result<Vec<u8>> {
        let name = &member.name;
        let size = usize::try_from(member.place.uncompressed_size_hint()).unwrap_or(usize::MAX);
        if size > MOST_UNPACKED_BYTES {
            bail!("{name:?} unpacks to over {} MiB; simplify the map", MOST_UNPACKED_BYTES >> 20);
        }
        let entry = self.archive.get_entry(member.place)?;
        let bytes = match member.method {
            CompressionMethod::STORE => Some(entry.data().to_vec()),
            CompressionMethod::DEFLATE => {
                miniz_oxide::inflate::decompress_to_vec_with_limit(entry.data(), size).ok()
            }
            _ => bail!("{name:?} is packed in a way other than deflate; unpack the zip"),
        };
        let intact = bytes.filter(|bytes| rawzip::crc32(bytes) == member.crc);
        intact.ok_or_else(|| Error::new(format!("{name:?} is damaged or encrypted in the zip")))
    }
}
