//! Reading, listing and durable writing on local disk. All of it blocks.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use bytes::Bytes;
use cap_std::fs::Metadata;
use object_store::path::Path;
use object_store::{GetOptions, ObjectMeta};

use crate::budget::Pool;
use crate::disk::Place;

/// Delta's readers pass over names that begin with a dot.
const TEMPORARY_PREFIX: &str = ".weir-";

/// Whether a file is a put that is under way, or one that a crash cut short. Deleting it can only
/// make that put try again.
pub fn is_temporary(path: &Path) -> bool {
    path.filename().is_some_and(|name| name.starts_with(TEMPORARY_PREFIX))
}

/// The file appears whole or not at all, and is on the disk when this returns.
pub fn write_durably<'a>(
    file: &Place,
    pieces: impl IntoIterator<Item = &'a Bytes>,
    only_if_absent: bool,
) -> io::Result<()> {
    let (folder, name) =
        file.parent().zip(file.path().file_name()).ok_or(ErrorKind::InvalidInput)?;
    create_folder(&folder)?;
    let temporary = folder.join(format!("{TEMPORARY_PREFIX}{}.tmp", uuid::Uuid::new_v4().simple()));
    let write = || {
        let mut file = temporary.create_new()?;
        pieces.into_iter().try_for_each(|bytes| file.write_all(bytes))?;
        file.sync_all()?;
        if only_if_absent { temporary.link_as(name) } else { temporary.rename_to(name) }
    };
    let written = write();
    if only_if_absent || written.is_err() {
        // If this fails too, the next clean-up takes the file.
        let _ = temporary.remove();
    }
    match written {
        // A clean-up took the temporary file, so this may work the next time.
        Err(error) if error.kind() == ErrorKind::NotFound => Err(io::Error::other(error)),
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        // A name that is taken may be an earlier attempt of ours, whose folder was never synced.
        placed => folder.sync_folder().and(placed),
    }
}

fn create_folder(folder: &Place) -> io::Result<()> {
    let Some(parent) = folder.parent().filter(|_| !folder.is_folder()) else { return Ok(()) };
    folder.check_reach()?;
    create_folder(&parent)?;
    match folder.create_folder() {
        Err(error) if !folder.is_folder() => Err(io::Error::other(error)),
        _ => parent.sync_folder(),
    }
}

pub(super) fn read(
    place: &Place,
    name: Path,
    options: &GetOptions,
    memory: &Pool,
) -> io::Result<(ObjectMeta, Range<u64>, Bytes)> {
    let mut file = place.open()?;
    let meta = describe(name, &Metadata::from_file(&file)?)?;
    let range = match &options.range {
        _ if options.head => 0..0,
        Some(range) => range.as_range(meta.size).map_err(io::Error::other)?,
        None => 0..meta.size,
    };
    let length = usize::try_from(range.end - range.start).map_err(io::Error::other)?;
    let held = memory.hold(length).map_err(io::Error::other)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(length)?;
    file.seek(SeekFrom::Start(range.start))?;
    if file.take(length as u64).read_to_end(&mut bytes)? < length {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    Ok((meta, range, held.attach_to(bytes)))
}

/// The files at any depth in a folder, in order, whose names come after `after`. A link to a folder
/// is not followed, as it may lead round in a circle.
pub(super) fn list(
    folder: &Place,
    name: Path,
    after: &Path,
    memory: &Pool,
) -> io::Result<Vec<ObjectMeta>> {
    let is_gone =
        |error: &io::Error| matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory);
    let (mut files, mut held) = (Vec::new(), memory.hold_nothing());
    let mut folders = vec![(folder.clone(), name)];
    while let Some((folder, folder_name)) = folders.pop() {
        let entries = match folder.entries() {
            Err(error) if is_gone(&error) => continue,
            entries => entries?,
        };
        for entry in entries {
            let entry = entry?;
            // No Delta writer makes a name that an object store could not hold.
            let name = entry.name.to_str().map(|name| format!("{folder_name}/{name}"));
            let Some(name) = name.and_then(|name| Path::parse(name).ok()) else { continue };
            if !entry.is_folder && name <= *after {
                continue;
            }
            held.grow(size_of::<ObjectMeta>() + name.as_ref().len()).map_err(io::Error::other)?;
            let place = folder.join(&entry.name);
            if entry.is_folder {
                folders.push((place, name));
                continue;
            }
            match place.metadata() {
                Ok(file) if file.is_file() => files.push(describe(name, &file)?),
                Err(error) if !is_gone(&error) => return Err(error),
                _ => {}
            }
        }
    }
    files.sort_by(|a, b| a.location.cmp(&b.location));
    Ok(files)
}

fn describe(location: Path, file: &Metadata) -> io::Result<ObjectMeta> {
    let since_1970 = file.modified()?.into_std().duration_since(std::time::UNIX_EPOCH);
    let micros = since_1970.ok().and_then(|since| i64::try_from(since.as_micros()).ok());
    let last_modified =
        micros.and_then(chrono::DateTime::from_timestamp_micros).unwrap_or_default();
    Ok(ObjectMeta { location, last_modified, size: file.len(), e_tag: None, version: None })
}
