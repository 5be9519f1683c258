//! Output files that appear whole or not at all.

use std::fs::File;
use std::hash::BuildHasher;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};

use rustc_hash::FxBuildHasher;
use tempfile::TempPath;

use crate::error::{Error, ErrorKind, Result};
use crate::log::Log;
use crate::monitor::TemporaryFiles;

/// Links are followed this far, as by Linux.
const MAX_LINKS: usize = 40;

pub struct OutputFile {
    writer: BufWriter<Box<dyn Write + Send>>,
    pub name: String,
    /// Files that are removed when this one is put in place.
    pub outdates: Vec<PathBuf>,
    /// `None` for a stream or a device.
    pending: Option<Pending>,
    is_standard_output: bool,
}

/// A temporary file that is to replace its destination.
struct Pending {
    file: File,
    temporary: TempPath,
    destination: PathBuf,
    /// Where it is listed for a signal to remove.
    list: TemporaryFiles,
}

impl OutputFile {
    /// `-` is standard output.
    pub fn create(path: &Path, log: &Log) -> Result<Self> {
        let name = if path == "-" { "standard output".into() } else { path.display().to_string() };
        Self::try_create(path, name.clone(), &log.monitor.temporary_files).map_err(|error| Error::writing(name, error))
    }

    fn try_create(path: &Path, name: String, list: &TemporaryFiles) -> io::Result<Self> {
        let stream = |writer: Box<dyn Write + Send>| {
            Ok(Self {
                writer: BufWriter::new(writer),
                name: name.clone(),
                outdates: Vec::new(),
                pending: None,
                is_standard_output: is_standard_output(path),
            })
        };
        if path == "-" {
            return stream(Box::new(io::stdout()));
        } else if !is_replaced_whole(path) {
            return stream(Box::new(File::options().append(true).open(path)?));
        }
        let destination = resolved(path)?;
        let mut builder = tempfile::Builder::new();
        let (folder, prefix) = (destination.parent().unwrap_or(Path::new(".")), temporary_prefix(&destination));
        remove_abandoned(folder, &prefix);
        builder.prefix(&prefix).suffix(".part");
        #[cfg(unix)]
        builder.permissions(
            destination
                .metadata()
                .map_or(std::os::unix::fs::PermissionsExt::from_mode(0o666), |older| older.permissions()),
        );
        let mut paths = list.lock().unwrap_or_else(PoisonError::into_inner);
        let (file, temporary) = builder.tempfile_in(folder)?.into_parts();
        paths.push(temporary.to_path_buf());
        // Some file systems have neither locks nor permissions, and take the output all the same.
        drop(file.try_lock());
        // Set apart from the creation, where the umask would narrow it.
        drop(destination.metadata().and_then(|older| file.set_permissions(older.permissions())));
        Ok(Self {
            writer: BufWriter::new(Box::new(file.try_clone()?)),
            name,
            outdates: Vec::new(),
            pending: Some(Pending { file, temporary, destination, list: Arc::clone(list) }),
            is_standard_output: false,
        })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer.write_all(bytes).map_err(|error| self.failure(error))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.writer.flush().map_err(|error| self.failure(error))
    }

    fn failure(&self, error: io::Error) -> Error {
        let is_closed = self.is_standard_output && error.kind() == io::ErrorKind::BrokenPipe;
        Error::writing(&self.name, error).with_kind(if is_closed { ErrorKind::ClosedPipe } else { ErrorKind::Io })
    }

    /// Puts the files in place, once all of them have been written out.
    pub fn commit(files: impl IntoIterator<Item = Self>) -> Result<()> {
        let mut files: Vec<Self> = files.into_iter().collect();
        for file in &mut files {
            file.flush()?;
            let synced = file.pending.as_ref().map_or(Ok(()), |pending| pending.file.sync_data());
            unless_unsupported(synced).map_err(|error| Error::writing(&file.name, error))?;
        }
        let list = files.iter().find_map(|file| Some(Arc::clone(&file.pending.as_ref()?.list)));
        let _no_signal_in_between = list.as_ref().map(|list| list.lock());
        for file in files {
            if let Some(Pending { temporary, destination, .. }) = file.pending {
                file.outdates.iter().for_each(|path| drop(std::fs::remove_file(path)));
                temporary.persist(destination).map_err(|error| Error::writing(&file.name, error.error))?;
            }
        }
        Ok(())
    }
}

/// Tells the temporary files of one destination from those of others, which may be written from other machines.
fn temporary_prefix(destination: &Path) -> String {
    format!(".haploi-vcf-{:016x}-", FxBuildHasher.hash_one(destination.file_name()))
}

/// Removes what a killed run left. A run that is alive holds a lock on its file.
fn remove_abandoned(folder: &Path, prefix: &str) {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    for entry in entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix)) {
        if File::options().write(true).open(entry.path()).is_ok_and(|file| file.try_lock().is_ok()) {
            drop(std::fs::remove_file(entry.path()));
        }
    }
}

/// A file system that cannot sync has taken the data all the same. Any other failure may have lost some.
fn unless_unsupported(synced: io::Result<()>) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, Unsupported};
    synced.or_else(|error| if matches!(error.kind(), InvalidInput | Unsupported) { Ok(()) } else { Err(error) })
}

fn is_standard_output(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].iter().any(|name| path == *name)
}

/// Devices, pipes and open descriptors are written as they are.
pub fn is_replaced_whole(path: &Path) -> bool {
    let is_descriptor =
        ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|prefix| path.starts_with(prefix));
    path != "-" && !is_descriptor && path.metadata().map_or(true, |metadata| metadata.is_file())
}

/// The path without links, even if the file is yet to be made.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let is_folder = path.as_os_str().to_string_lossy().ends_with('/');
        let name = path.file_name().filter(|_| !is_folder).ok_or(io::ErrorKind::IsADirectory)?;
        let Ok(target) = path.read_link() else { return Ok(folder.canonicalize()?.join(name)) };
        path = folder.join(target);
    }
    Err(io::Error::other("its links form a loop"))
}

/// Refuses an output that is an input or another output.
pub fn check_distinct<'a>(
    inputs: impl IntoIterator<Item = &'a Path>,
    outputs: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    let source = |path: &'a Path| if path == "-" { Path::new("/dev/stdin") } else { path };
    let mut taken: Vec<PathBuf> = inputs.into_iter().filter_map(|path| source(path).canonicalize().ok()).collect();
    for output in outputs.into_iter().filter(|&output| is_standard_output(output) || is_replaced_whole(output)) {
        let path = match is_standard_output(output) {
            true => Path::new("/dev/stdout").canonicalize().ok().filter(|path| path.is_file()).unwrap_or("-".into()),
            false => resolved(output).map_err(|error| Error::writing(output.display(), error))?,
        };
        if taken.contains(&path) {
            let fault = "this output is also an input or another output. Give it a name of its own.";
            return Err(Error::in_file(output.display(), fault).with_kind(ErrorKind::Options));
        }
        taken.push(path);
    }
    Ok(())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn only_a_sync_that_may_have_lost_data_fails() {
        let fails = |code| unless_unsupported(Err(io::Error::from_raw_os_error(code))).is_err();
        let (invalid, not_implemented, not_supported, input_output, no_space) = (22, 38, 95, 5, 28);
        assert!(![invalid, not_implemented, not_supported].into_iter().any(fails));
        assert!([input_output, no_space].into_iter().all(fails));
    }
}
