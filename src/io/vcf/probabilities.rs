//! The scales of GP: Phred up to VCF 4.2 and probabilities since, with tools of either kind in each version.

use super::header::Header;
use super::record::{Record, value};
use super::{parse, push_integer, split};

const MAX_PHRED: f32 = 99.0;
/// Rounding takes no probability beyond this.
const MAX_PROBABILITY: f32 = 1.5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Scale {
    #[default]
    Probability,
    Phred,
    WholePhred,
}

impl Scale {
    pub fn declared_in(header: &Header) -> Self {
        let attribute = |name| {
            header
                .definition("FORMAT", "GP")
                .and_then(|definition| definition.attribute(name).map(<[u8]>::to_ascii_lowercase))
        };
        match (attribute("Type"), attribute("Description")) {
            (Some(kind), _) if kind == b"integer" => Self::WholePhred,
            (_, Some(text)) if memchr::memmem::find(&text, b"phred").is_some() => Self::Phred,
            _ => Self::Probability,
        }
    }

    pub fn write_list(self, probabilities: &[f32], line: &mut Vec<u8>) {
        for (index, &probability) in probabilities.iter().enumerate() {
            line.extend((index > 0).then_some(b','));
            self.write(probability, line);
        }
    }

    pub fn write(self, probability: f32, line: &mut Vec<u8>) {
        let phred = || (-10.0 * probability.log10()).clamp(0.0, MAX_PHRED);
        match self {
            Self::Probability => push_decimal(probability, 4, line),
            Self::Phred => push_decimal(phred(), 2, line),
            Self::WholePhred => push_decimal(phred(), 0, line),
        }
    }
}

/// Whether a call's GP is on the scale of probabilities.
pub fn sums_to_one(text: &[u8]) -> bool {
    split(text, b',').map(parse::<f32>).sum::<Option<f32>>().is_some_and(|sum| (0.9..1.1).contains(&sum))
}

/// Settles one scale for a file, whose header may not say that its values are Phred-scaled.
pub struct ScaleChoice {
    pub scale: Scale,
    is_settled: bool,
    /// Phred-scaled values came after calls had been given probabilities.
    pub is_mixed: bool,
}

impl ScaleChoice {
    pub fn new(header: &Header) -> Self {
        Self { scale: Scale::declared_in(header), is_settled: false, is_mixed: false }
    }

    /// Call before a run of records is written. The first with a filled call settles the scale.
    pub fn observe(&mut self, has_phred_values: bool, has_filled_call: bool) {
        if has_phred_values && self.scale == Scale::Probability {
            match self.is_settled {
                true => self.is_mixed = true,
                false => self.scale = Scale::Phred,
            }
        }
        self.is_settled |= has_filled_call;
    }
}

/// Whether the first GP of a record has a value that no probability has.
pub fn has_phred_values(record: &Record) -> bool {
    let Some(index) = record.key_index("GP") else { return false };
    let mut lists = record.columns().filter_map(|column| value(column, Some(index)));
    let first = lists.find(|list| list.iter().any(|byte| (b'1'..=b'9').contains(byte)));
    first.is_some_and(|list| split(list, b',').filter_map(parse::<f32>).any(|value| value > MAX_PROBABILITY))
}

/// Without trailing zeros.
#[inline]
pub fn push_decimal(number: f32, decimals: u32, line: &mut Vec<u8>) {
    let mut unit = 10u32.pow(decimals);
    let mut rest = (number * unit as f32 + 0.5) as u32;
    push_integer(line, rest / unit);
    rest %= unit;
    line.extend((rest > 0).then_some(b'.'));
    while rest > 0 {
        unit /= 10;
        line.push(b'0' + (rest / unit) as u8);
        rest %= unit;
    }
}
