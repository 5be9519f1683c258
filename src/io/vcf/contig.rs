//! What a contig's name says of the chromosome.

use super::header::Header;
use super::parse;

const HUMAN_AUTOSOMES: u32 = 22;
/// A file that names X, and numbers from 1 to at least this, lists the whole genome.
const LEAST_AUTOSOMES: u32 = 10;
/// PLINK numbers these after the autosomes.
const NUMBERED: [Chromosome; 4] =
    [Chromosome::X, Chromosome::Y, Chromosome::Pseudoautosomal, Chromosome::Mitochondrion];
const LETTERS: [(&str, Chromosome); 11] = [
    ("X", Chromosome::X),
    ("PAR1", Chromosome::Pseudoautosomal),
    ("PAR2", Chromosome::Pseudoautosomal),
    ("XY", Chromosome::Pseudoautosomal),
    ("Y", Chromosome::Y),
    ("Z", Chromosome::Z),
    ("W", Chromosome::W),
    ("MT", Chromosome::Mitochondrion),
    ("M", Chromosome::Mitochondrion),
    ("PT", Chromosome::Plastid),
    ("PLTD", Chromosome::Plastid),
];

/// A contig's name without the `chr` prefix, in which sources differ.
pub fn plain_contig(name: &str) -> &str {
    match name.get(..3) {
        Some(prefix) if prefix.eq_ignore_ascii_case("chr") && name.len() > 3 => &name[3..],
        _ => name,
    }
}

/// The same for `chr1` and `1`, and for `chrM` and `MT`.
pub fn contig_key(name: &str) -> String {
    if Chromosome::named(name) == Chromosome::Mitochondrion { "MT" } else { plain_contig(name) }.into()
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Chromosome {
    #[default]
    Autosome,
    X,
    /// A part of X that PLINK made a contig of its own, with X's positions.
    Pseudoautosomal,
    Y,
    Z,
    W,
    Mitochondrion,
    Plastid,
}

impl Chromosome {
    /// Without regard to numbers.
    pub fn named(name: &str) -> Self {
        let found = LETTERS.iter().find(|(letters, _)| letters.eq_ignore_ascii_case(plain_contig(name)));
        found.map_or(Self::Autosome, |&(_, chromosome)| chromosome)
    }

    /// One sex has it once, and the other twice.
    pub fn is_sex_linked(self) -> bool {
        matches!(self, Self::X | Self::Z)
    }

    pub fn is_uniparental(self) -> bool {
        matches!(self, Self::Y | Self::W | Self::Mitochondrion | Self::Plastid)
    }

    /// Whether positions on the two mean the same. Autosomes are told by their names alone.
    pub fn shares_positions(self, other: Self) -> bool {
        let whole = |chromosome| if chromosome == Self::Pseudoautosomal { Self::X } else { chromosome };
        self != Self::Autosome && whole(self) == whole(other)
    }
}

/// What the files of a run say of the species' autosomes, and so of the numbers that follow them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Numbering {
    /// By plink2's `##chrSet`.
    stated: Option<u32>,
    /// By a file that names X.
    counted: Option<u32>,
    highest: u32,
}

fn number(name: &str) -> Option<u32> {
    plain_contig(name).parse().ok()
}

impl Numbering {
    /// For the files of one input or one panel.
    pub fn of_headers<'a>(headers: impl IntoIterator<Item = &'a Header>) -> Self {
        let (mut contigs, mut stated) = (Vec::new(), None);
        for header in headers {
            contigs.extend(header.contigs());
            let set = header.value("chrSet").and_then(|set| set.strip_prefix(b"<autosomePairCt="));
            stated = stated.or(set.and_then(|rest| parse(rest.split(|byte| !byte.is_ascii_digit()).next()?)));
        }
        Self { stated, ..Self::of_contigs(&contigs) }
    }

    pub fn of_contigs(contigs: &[impl AsRef<str>]) -> Self {
        let numbers = || contigs.iter().filter_map(|name| number(name.as_ref()));
        let highest = numbers().max().unwrap_or(0);
        let is_whole = highest >= LEAST_AUTOSOMES && numbers().count() >= highest as usize;
        let names_x = contigs.iter().any(|name| Chromosome::named(name.as_ref()).is_sex_linked());
        let counted = (names_x && (is_whole || highest > HUMAN_AUTOSOMES)).then_some(highest);
        Self { stated: None, counted, highest }
    }

    pub fn with(self, other: Self) -> Self {
        Self {
            stated: self.stated.or(other.stated),
            counted: self.counted.max(other.counted),
            highest: self.highest.max(other.highest),
        }
    }

    /// Otherwise 23 to 26 are only presumed to be human, and may be autosomes of sheep or of fish.
    pub fn is_known(self) -> bool {
        self.stated.or(self.counted).is_some()
    }

    fn autosomes(self) -> Option<u32> {
        let autosomes = self.stated.or(self.counted).unwrap_or(HUMAN_AUTOSOMES);
        (self.highest <= autosomes.checked_add(NUMBERED.len() as u32)?).then_some(autosomes)
    }

    pub fn chromosome(self, name: &str) -> Chromosome {
        let numbered = || NUMBERED.get(number(name)?.checked_sub(self.autosomes()? + 1)? as usize).copied();
        numbered().unwrap_or_else(|| Chromosome::named(name))
    }

    /// The names under which a file may have a contig's positions: those to be tried first, and then the others.
    pub fn spellings(self, name: &str) -> [Vec<String>; 2] {
        let is_alike = |other: &String| other != name && self.chromosome(name).shares_positions(self.chromosome(other));
        let alike = |plain: String| [format!("chr{plain}"), plain].into_iter().rev().filter(is_alike);
        let letters = LETTERS.iter().flat_map(|(letters, _)| alike(letters.to_string()));
        let numbers =
            self.autosomes().into_iter().flat_map(|last| (1..=NUMBERED.len() as u32).map(move |more| last + more));
        let numbers = numbers.flat_map(|number| alike(number.to_string()));
        match number(name) {
            Some(_) => [vec![name.into()], letters.chain(numbers).collect()],
            None => [[name.into()].into_iter().chain(letters).collect(), numbers.collect()],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Chromosome::*;
    use super::*;

    #[test]
    fn numbers_name_the_sex_chromosomes_only_after_the_species_s_autosomes() {
        let file = |last: u32, more: &[&str]| {
            let names: Vec<String> =
                (1..=last).map(|name| name.to_string()).chain(more.iter().map(|name| name.to_string())).collect();
            Numbering::of_contigs(&names)
        };
        let kinds =
            |numbering: Numbering| ["19", "chr23", "24", "25", "26", "30"].map(|name| numbering.chromosome(name));
        let human = [Autosome, X, Y, Pseudoautosomal, Mitochondrion, Autosome];
        assert_eq!(kinds(file(26, &[])), human);
        assert_eq!(kinds(file(0, &["23"]).with(file(2, &["chrX"]))), human);
        assert_eq!(kinds(file(29, &[])), [Autosome; 6]);
        assert_eq!(kinds(file(26, &["X"]))[..5], [Autosome; 5]);
        assert_eq!(kinds(file(30, &[]).with(file(29, &["X"]))), [Autosome, Autosome, Autosome, Autosome, Autosome, X]);
        assert_eq!(kinds(file(19, &[]).with(file(18, &["X"])))[..2], [X, Autosome]);
    }
}
