//! The GT field.

use super::push_integer;

/// The allele `.`.
pub const MISSING: u16 = u16::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ploidy {
    /// A bare `.`, which says nothing of the ploidy.
    Unknown,
    Haploid,
    Diploid,
    Higher,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Genotype {
    /// A haploid call has its allele twice, and a call of higher ploidy has both missing.
    pub alleles: [u16; 2],
    pub ploidy: Ploidy,
    pub is_phased: bool,
}

impl Genotype {
    pub const UNKNOWN: Self = Self { alleles: [MISSING; 2], ploidy: Ploidy::Unknown, is_phased: false };
    pub const REFERENCE: Self = Self { alleles: [0; 2], ploidy: Ploidy::Diploid, is_phased: false };

    /// `None` if the text is no genotype or names an allele beyond the record's `alleles`.
    #[inline]
    pub fn parse(text: &[u8], alleles: usize) -> Option<Self> {
        if let &[first @ b'0'..=b'9', mark @ (b'/' | b'|'), second @ b'0'..=b'9'] = text {
            let pair = [first, second].map(|digit| u16::from(digit - b'0'));
            return (usize::from(pair[0].max(pair[1])) < alleles).then_some(Self {
                alleles: pair,
                ploidy: Ploidy::Diploid,
                is_phased: mark == b'|',
            });
        }
        if text.is_empty() || text == b"." {
            return Some(Self::UNKNOWN);
        }
        let is_mark = |byte: &u8| matches!(byte, b'/' | b'|');
        let text = &text[usize::from(is_mark(&text[0]))..];
        let (mut pair, mut count) = ([MISSING; 2], 0);
        for allele in text.split(is_mark) {
            pair[count.min(1)] = match allele {
                b"." => MISSING,
                [b'0'..=b'9', ..] => super::parse(allele).filter(|&allele: &u16| usize::from(allele) < alleles)?,
                _ => return None,
            };
            count += 1;
        }
        Some(match count {
            1 if pair[0] == MISSING => Self::UNKNOWN,
            1 => Self { alleles: [pair[0]; 2], ploidy: Ploidy::Haploid, is_phased: true },
            2 => Self { alleles: pair, ploidy: Ploidy::Diploid, is_phased: text.contains(&b'|') },
            _ => Self { ploidy: Ploidy::Higher, ..Self::UNKNOWN },
        })
    }

    /// Haploid or diploid, with no allele missing.
    pub fn is_called(self) -> bool {
        !self.alleles.contains(&MISSING)
    }

    pub fn is_heterozygous(self) -> bool {
        self.is_called() && self.alleles[0] != self.alleles[1]
    }

    /// Whether two calls have the same alleles, in any order.
    pub fn is_same(self, other: Self) -> bool {
        self.ploidy == other.ploidy && [other.alleles, [other.alleles[1], other.alleles[0]]].contains(&self.alleles)
    }

    /// Writes a call that is not of higher ploidy.
    #[inline]
    pub fn write(self, text: &mut Vec<u8>) {
        let push = |text: &mut Vec<u8>, allele: u16| match allele {
            0..10 => text.push(b'0' + allele as u8),
            MISSING => text.push(b'.'),
            _ => push_integer(text, allele),
        };
        push(text, self.alleles[0]);
        if self.ploidy == Ploidy::Diploid {
            text.push(if self.is_phased { b'|' } else { b'/' });
            push(text, self.alleles[1]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_are_rewritten_in_their_plain_form() {
        for (given, written) in
            [("0/1", "0/1"), ("|0|11", "0|11"), ("/1/0", "1/0"), ("./1", "./1"), ("|1", "1"), (".", "."), ("", ".")]
        {
            let mut text = Vec::new();
            Genotype::parse(given.as_bytes(), 12).unwrap().write(&mut text);
            assert_eq!(text, written.as_bytes());
        }
        assert_eq!(Genotype::parse(b"0/1/1/0", 2).unwrap().ploidy, Ploidy::Higher);
    }

    #[test]
    fn malformed_calls_and_alleles_out_of_range_are_refused() {
        for text in ["0/2", "0/0/2", "0/", "/", "0//1", "A/T", "-1/0", "+1/0", "0/65535", "0/99999999999", "0 /1"] {
            assert_eq!(Genotype::parse(text.as_bytes(), 2), None, "{text}");
        }
    }
}
