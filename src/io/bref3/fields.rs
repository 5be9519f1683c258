//! The numbers and texts of a bref3 file.

use std::io::{self, Read};
use std::ops::RangeInclusive;

pub fn invalid(fault: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, fault.into())
}

pub trait Fields: Read + Sized {
    fn array<const LENGTH: usize>(&mut self) -> io::Result<[u8; LENGTH]> {
        let mut bytes = [0; LENGTH];
        self.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn integer(&mut self) -> io::Result<i32> {
        self.array().map(i32::from_be_bytes)
    }

    fn count(&mut self, possible: RangeInclusive<usize>, what: &str) -> io::Result<usize> {
        let number = self.integer()?;
        let count = usize::try_from(number).ok().filter(|count| possible.contains(count));
        count.ok_or_else(|| invalid(format!("it speaks of {number} {what}")))
    }

    /// Memory grows with what arrives, not with what a corrupt length claims.
    fn copy(&mut self, length: usize, bytes: &mut Vec<u8>) -> io::Result<()> {
        let is_whole = self.take(length as u64).read_to_end(bytes)? == length;
        if is_whole { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    fn text(&mut self) -> io::Result<Vec<u8>> {
        let (length, mut text) = (u16::from_be_bytes(self.array()?), Vec::new());
        self.copy(length.into(), &mut text)?;
        Ok(text)
    }

    /// A text that can stand in a column of a VCF.
    fn name(&mut self) -> io::Result<Vec<u8>> {
        let name = Some(self.text()?).filter(|text| !text.is_empty() && !text.iter().any(u8::is_ascii_control));
        name.ok_or_else(|| invalid("a name is empty or has a control character"))
    }
}

impl<R: Read> Fields for R {}
