//! The one error type, whose message is meant for the user.

use std::fmt::{self, Display};
use std::io;

/// Why a run could not go on. The message says where the fault is and how to mend it.
#[derive(Debug)]
pub struct Error {
    message: String,
    is_closed_pipe: bool,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// What is wrong with a record, and the remedy, before it is known where the record came from.
pub(crate) type Fault = String;

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self { message: printable(&message.to_string()), is_closed_pipe: false }
    }

    pub(crate) fn in_file(file: impl Display, fault: impl Display) -> Self {
        Self::new(format_args!("{file}: {fault}"))
    }

    pub(crate) fn at_line(file: impl Display, line: impl Display, fault: impl Display) -> Self {
        Self::new(format_args!("{file}, line {line}: {fault}"))
    }

    pub(crate) fn reading(file: impl Display, error: io::Error) -> Self {
        Self::in_file(file, format_args!("cannot be read: {error}. Check the path and its permissions."))
    }

    pub(crate) fn writing(file: impl Display, error: io::Error) -> Self {
        let remedy = match error.kind() {
            io::ErrorKind::BrokenPipe => {
                "Its reader has gone, so no output was kept. Have it read to the end, or write to a file."
            }
            _ => "Check that the folder exists, is writable and has room.",
        };
        Self::in_file(file, format_args!("cannot be written: {error}. {remedy}"))
    }

    pub(crate) fn no_threads(error: impl Display) -> Self {
        Self::new(format_args!(
            "memory ran out, or no more threads are allowed: {error}. Lower --threads, or raise the job's limits."
        ))
    }

    pub(crate) fn closed_pipe() -> Self {
        Self { is_closed_pipe: true, ..Self::new("standard output was closed") }
    }

    /// The reader of the only output has had enough, as `head` does, which is no fault.
    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.is_closed_pipe
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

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
