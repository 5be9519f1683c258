//! What allele frequencies say of a panel's fit.

use crate::read::called::Frequency;

/// A site's alleles count as exchanged unannounced if its frequencies differ by more than drift explains and mirror
/// each other closely, with this many alleles called on each side.
const LEAST_DIFFERENCE: f64 = 0.6;
const MIRROR_TOLERANCE: f64 = 0.15;
const LEAST_CALLED: usize = 20;
/// One sample of another continent still correlates with a panel better than this. That can be judged only where the
/// frequencies of both have this standard deviation.
const LEAST_CORRELATION: f64 = 0.2;
const LEAST_SPREAD: f64 = 0.15;

/// Of one allele.
#[derive(Clone, Copy)]
pub struct Frequencies {
    pub input: Frequency,
    pub panel: Frequency,
}

impl Frequencies {
    /// A site that does not vary in the input has no phase to spoil.
    pub fn are_mirrored(self) -> bool {
        let (input, panel) = (self.input.share(), self.panel.share());
        self.input.called.min(self.panel.called) >= LEAST_CALLED
            && (1..self.input.called).contains(&self.input.copies)
            && (input - panel).abs() > LEAST_DIFFERENCE
            && (input + panel - 1.0).abs() < MIRROR_TOLERANCE
    }
}

/// Sums over the sites, each for the input and the panel.
#[derive(Default)]
pub struct Correlation {
    sites: f64,
    sums: [f64; 2],
    squares: [f64; 2],
    products: f64,
}

impl Correlation {
    pub fn add(&mut self, Frequencies { input, panel }: Frequencies) {
        if input.called > 0 && panel.called > 0 {
            let shares = [input.share(), panel.share()];
            self.sites += 1.0;
            self.sums = [0, 1].map(|side| self.sums[side] + shares[side]);
            self.squares = [0, 1].map(|side| self.squares[side] + shares[side] * shares[side]);
            self.products += shares[0] * shares[1];
        }
    }

    /// Whether the two sets of frequencies are unrelated, by two standard errors.
    pub fn is_lacking(&self) -> bool {
        let means = self.sums.map(|sum| sum / self.sites);
        let spreads = [0, 1].map(|side| (self.squares[side] / self.sites - means[side] * means[side]).sqrt());
        let correlation = (self.products / self.sites - means[0] * means[1]) / (spreads[0] * spreads[1]);
        spreads.iter().all(|&spread| spread > LEAST_SPREAD) && correlation + 2.0 / self.sites.sqrt() < LEAST_CORRELATION
    }
}
