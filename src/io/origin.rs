//! Where a file's bytes come from, as often as they are wanted.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::plink::Fileset;
use super::spool::failure;
use super::vcf::checksum;
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Origin {
    /// `-` is standard input.
    pub path: PathBuf,
    /// Of a pipe's bytes.
    copy: Option<Arc<Mutex<File>>>,
    /// The copy has other records too, so its lines are not numbered as the user's are.
    pub(super) is_changed: bool,
    /// Of a PLINK .bed, once the files beside it have been read.
    pub fileset: Option<Arc<Fileset>>,
}

/// An open file or pipe.
pub(super) enum Handle {
    Standard,
    File(File),
    /// With this reader's place in it.
    Copy(Arc<Mutex<File>>, u64),
}

impl Origin {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), copy: None, is_changed: false, fileset: None }
    }

    /// A pipe is read to its end, into a temporary file.
    pub fn rereadable(path: &Path) -> Result<Self> {
        let origin = Self::new(path);
        let unreadable = |error| Error::reading(origin.name(), error);
        let (mut handle, None) = origin.open().map_err(unreadable)? else { return Ok(origin) };
        let (mut copy, mut buffer) = (tempfile::tempfile().map_err(failure)?, vec![0; 1 << 16]);
        while let count @ 1.. = handle.read(&mut buffer).map_err(unreadable)? {
            io::Write::write_all(&mut copy, &buffer[..count]).map_err(failure)?;
        }
        Ok(Self { copy: Some(Arc::new(Mutex::new(copy))), ..origin })
    }

    /// Another file under the same name.
    pub fn replaced_by(&self, file: File) -> Self {
        Self { path: self.path.clone(), copy: Some(Arc::new(Mutex::new(file))), is_changed: true, fileset: None }
    }

    /// For messages.
    pub fn name(&self) -> String {
        if self.path == Path::new("-") { "standard input".into() } else { self.path.display().to_string() }
    }

    /// With the size of a regular file.
    pub(super) fn open(&self) -> io::Result<(Handle, Option<u64>)> {
        let size =
            |file: &File| file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        Ok(match &self.copy {
            Some(copy) => {
                (Handle::Copy(Arc::clone(copy), 0), size(&copy.lock().unwrap_or_else(PoisonError::into_inner)))
            }
            None if self.path == Path::new("-") => (Handle::Standard, None),
            None => {
                let file = File::open(&self.path)?;
                let size = size(&file);
                (Handle::File(file), size)
            }
        })
    }
}

impl Handle {
    fn with_file<T>(&mut self, work: impl FnOnce(&mut File) -> io::Result<T>) -> io::Result<T> {
        match self {
            Self::Standard => Err(io::ErrorKind::NotSeekable.into()),
            Self::File(file) => work(file),
            Self::Copy(copy, place) => {
                let mut file = copy.lock().unwrap_or_else(PoisonError::into_inner);
                file.seek(SeekFrom::Start(*place))?;
                let result = work(&mut file)?;
                *place = file.stream_position()?;
                Ok(result)
            }
        }
    }
}

impl Read for Handle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Self::Standard = self { io::stdin().read(buffer) } else { self.with_file(|file| file.read(buffer)) }
    }
}

impl Seek for Handle {
    fn seek(&mut self, place: SeekFrom) -> io::Result<u64> {
        self.with_file(|file| file.seek(place))
    }
}

/// A checksum of a file's size and of some evenly spaced parts, which are all of a small one. `None` for a pipe.
pub fn fingerprint(path: &Path) -> Option<u32> {
    const PARTS: u64 = 64;
    const PART_BYTES: u64 = 1 << 16;
    let size = path.metadata().ok().filter(|metadata| metadata.is_file() && path != "-")?.len();
    let (mut file, mut bytes) = (File::open(path).ok()?, size.to_le_bytes().to_vec());
    for start in (0..size).step_by(size.div_ceil(PARTS).max(PART_BYTES) as usize) {
        file.seek(SeekFrom::Start(start)).and_then(|_| (&file).take(PART_BYTES).read_to_end(&mut bytes)).ok()?;
    }
    Some(checksum(&bytes))
}
