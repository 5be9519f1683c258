//! The one error type, whose message is meant for the user and whose kind is meant for a program.

use std::fmt::{self, Display};
use std::io;

/// Why a run could not go on. The message says where the fault is and how to mend it.
#[derive(Debug)]
pub struct Error {
    pub(crate) kind: ErrorKind,
    message: Box<str>,
    file: Option<Box<str>>,
    line: Option<u64>,
    source: Option<io::Error>,
}

/// What went wrong, for a program that acts on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The data are malformed, or do not fit each other.
    Input,
    /// An option is out of range, or does not go with another.
    Options,
    /// A file cannot be opened or written. The error's `source` is the system's [`io::Error`].
    Io,
    /// The only output is standard output, and its reader has had enough, as `head` does.
    ClosedPipe,
    /// The system gives no more threads or memory.
    Resources,
    /// [`Monitor::cancel`](crate::Monitor::cancel) was called.
    Cancelled,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// What is wrong with a record, and the remedy, before it is known where the record came from.
pub(crate) type Fault = String;

impl Error {
    /// What went wrong.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file at fault, as the message names it.
    #[must_use]
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The line at fault, from 1. In a binary file it is the number of the record.
    #[must_use]
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    pub(crate) fn of_kind(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: printable(&message.to_string()).into(), file: None, line: None, source: None }
    }

    pub(crate) fn new(message: impl Display) -> Self {
        Self::of_kind(ErrorKind::Input, message)
    }

    pub(crate) fn in_options(message: impl Display) -> Self {
        Self::of_kind(ErrorKind::Options, message)
    }

    /// `place` follows the file's name in the message.
    pub(crate) fn located(file: impl Display, line: Option<u64>, place: impl Display, fault: impl Display) -> Self {
        Self { file: Some(file.to_string().into()), line, ..Self::new(format_args!("{file}{place}: {fault}")) }
    }

    pub(crate) fn in_file(file: impl Display, fault: impl Display) -> Self {
        Self::located(file, None, "", fault)
    }

    pub(crate) fn at_line(file: impl Display, line: impl TryInto<u64> + Display + Copy, fault: impl Display) -> Self {
        Self::located(file, line.try_into().ok(), format_args!(", line {line}"), fault)
    }

    pub(crate) fn with_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn caused_by(self, source: io::Error) -> Self {
        Self { kind: ErrorKind::Io, source: Some(source), ..self }
    }

    pub(crate) fn reading(file: impl Display, error: io::Error) -> Self {
        Self::in_file(file, format!("cannot be read: {error}. Check the path and its permissions.")).caused_by(error)
    }

    pub(crate) fn writing(file: impl Display, error: io::Error) -> Self {
        let remedy = match error.kind() {
            io::ErrorKind::BrokenPipe => {
                "Its reader has gone, so no output was kept. Have it read to the end, or write to a file."
            }
            _ => "Check that the folder exists, is writable and has room.",
        };
        Self::in_file(file, format!("cannot be written: {error}. {remedy}")).caused_by(error)
    }

    pub(crate) fn no_threads(error: impl Display) -> Self {
        let remedy = "Lower --threads, or raise the job's limits.";
        let fault = format!("memory ran out, or no more threads are allowed: {error}. {remedy}");
        Self::of_kind(ErrorKind::Resources, fault)
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_ref().map(|source| source as _)
    }
}

/// Escapes control characters, so that users' text cannot steer a terminal or break a line or a table.
pub(crate) fn printable(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() { escaped.extend(character.escape_default()) } else { escaped.push(character) }
    }
    escaped
}

/// A value from a file, short enough for a message.
pub(crate) fn quoted(value: impl AsRef<[u8]>) -> String {
    let value = value.as_ref();
    let dots = if value.len() > 60 { "…" } else { "" };
    format!("\"{}{dots}\"", String::from_utf8_lossy(&value[..value.len().min(60)]))
}

/// The first few of some names, for a message.
pub(crate) fn examples<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(SHOWN).map(|name| quoted(name.as_ref())).collect();
    match names.count() {
        0 if shown.is_empty() => "none".into(),
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
