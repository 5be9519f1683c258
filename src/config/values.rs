//! How the values of options are spelled.

use std::ops::{Range, RangeInclusive};

use clap::ValueEnum;
use clap::builder::{PossibleValue, RangedU64ValueParser};

use crate::io::output::{IndexKind, OutputFormat, OutputType};
use crate::model::settings::Effort;

pub const SHARES: RangeInclusive<f32> = 0.0..=1.0;
pub const BYTES: Range<f64> = 1e5..1e18;
pub const PRIORS: RangeInclusive<f64> = 1e-3..=1e9;

impl ValueEnum for Effort {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Fast, Self::Normal, Self::Best]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self {
            Self::Fast => ("fast", "Several times faster than normal, with somewhat more errors"),
            Self::Normal => ("normal", "The balance of time and accuracy that suits most uses"),
            Self::Best => ("best", "Several times slower than normal, with slightly fewer errors"),
        };
        Some(PossibleValue::new(name).help(help))
    }
}

impl ValueEnum for IndexKind {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Csi, Self::Tbi]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.extension()))
    }
}

pub fn count(range: RangeInclusive<usize>) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(*range.start() as u64..=*range.end() as u64)
}

pub fn share(text: &str) -> Result<f32, &'static str> {
    text.parse().ok().filter(|share| SHARES.contains(share)).ok_or("give a number from 0 to 1, such as 0.3")
}

pub fn bytes(text: &str) -> Result<usize, &'static str> {
    let text = text.to_uppercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power =
        ["K", "M", "G", "T"].iter().position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    let size =
        number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024f64.powi(power as i32 + 1));
    size.filter(|size| BYTES.contains(size))
        .map(|size| size as usize)
        .ok_or("give a number and a unit, such as 800M or 16G")
}

pub fn pair(text: &str) -> Result<[f64; 2], &'static str> {
    let number = |text: &str| text.trim().parse().ok().filter(|value| PRIORS.contains(value));
    text.split_once(',')
        .and_then(|(a, b)| Some([number(a)?, number(b)?]))
        .ok_or("give two numbers from 0.001 to 1e9, such as 1,100")
}

pub fn output_type(text: &str) -> Result<OutputFormat, &'static str> {
    const USAGE: &str = "give v, z, b or u, and perhaps a compression level from 0 to 9";
    let kind = |letter| match letter {
        b'v' => Ok(OutputType::Vcf),
        b'z' => Ok(OutputType::CompressedVcf),
        b'b' => Ok(OutputType::CompressedBcf),
        b'u' => Ok(OutputType::Bcf),
        _ => Err(USAGE),
    };
    match *text.as_bytes() {
        [letter, level @ b'0'..=b'9'] => Ok(OutputFormat { kind: kind(letter)?, level: Some(level - b'0') }),
        [letter] => Ok(OutputFormat { kind: kind(letter)?, level: None }),
        _ => Err(USAGE),
    }
}

pub fn diploid(text: &str) -> Result<u8, &'static str> {
    (text == "2").then_some(2).ok_or("only diploids and haploids are called. Use a caller for that ploidy")
}
