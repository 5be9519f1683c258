//! What allele frequencies say of a panel's fit.

use statrs::function::beta::ln_beta;
use statrs::function::factorial::ln_binomial;

use super::coding::Coding;
use crate::io::input::Frequency;

/// A site's alleles count as exchanged unannounced if its frequencies differ by more than drift explains and mirror
/// each other closely, with this many alleles called on each side.
const LEAST_DIFFERENCE: f64 = 0.6;
const MIRROR_TOLERANCE: f64 = 0.15;
const LEAST_CALLED: usize = 20;
/// Between two strands, the one whose frequency is nearer by this much is chosen.
const STRAND_MARGIN: f64 = 0.4;
/// Drift that gives opposite frequencies gives more that differ by between this and `LEAST_DIFFERENCE`.
const DRIFT_DIFFERENCE: f64 = 0.4;
/// Samples of another continent still correlate with a panel better than this. That can be judged only where the
/// frequencies of both have this standard deviation, and rest on `LEAST_CALLED` alleles.
const LEAST_CORRELATION: f64 = 0.2;
const LEAST_SPREAD: f64 = 0.15;
/// A population's frequency varies about the panel's as in a draw of this many alleles: an F_ST of 5%.
const DRIFT_ALLELES: f64 = 20.0;
/// Variants have a frequency p in proportion to p^(this − 1).
const RARE_SPECTRUM: f64 = 0.3;
/// Real REFs differ from the previous one at three quarters of the sites.
const VARIED_SHARE: f64 = 0.3;

/// Of one allele.
#[derive(Clone, Copy)]
pub struct Frequencies {
    pub input: Frequency,
    pub panel: Frequency,
}

impl Frequencies {
    pub fn coding(self) -> Coding {
        let (input, panel) = (self.input.share(), self.panel.share());
        match (input + panel - 1.0).abs() - (input - panel).abs() {
            _ if self.are_mirrored() => Coding::Opposite,
            STRAND_MARGIN.. => Coding::Same,
            lead if lead <= -STRAND_MARGIN => Coding::LikelyOpposite,
            _ => Coding::Undecided,
        }
    }

    /// Whether the input's copies are likelier those of the panel's allele, after some drift, than those of a variant of
    /// its own, which must be rare since the panel lacks it.
    pub fn suggest_one_variant(self) -> bool {
        let (copies, called) = (self.input.copies as f64, self.input.called as f64);
        let [has, lacks] = [self.panel.share(), 1.0 - self.panel.share()].map(|share| DRIFT_ALLELES * share + 0.1);
        let ways = ln_binomial(self.input.called as u64, self.input.copies as u64);
        let likelihood =
            |has: f64, lacks: f64| ways + ln_beta(copies + has, called - copies + lacks) - ln_beta(has, lacks);
        likelihood(has, lacks) > likelihood(RARE_SPECTRUM, DRIFT_ALLELES)
    }

    /// Among the input's called alleles, if it has any.
    pub fn chance_of_no_copy(self) -> f64 {
        if self.input.called == 0 { 0.0 } else { (1.0 - self.panel.share()).powi(self.input.called as i32) }
    }

    pub fn have_drifted(self) -> bool {
        (DRIFT_DIFFERENCE..LEAST_DIFFERENCE).contains(&(self.input.share() - self.panel.share()).abs())
    }

    /// A site that does not vary in the input has no phase to spoil.
    fn are_mirrored(self) -> bool {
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
    /// The sites whose REF starts with another base than that of the site before, and the latest such base.
    changes: f64,
    base: Option<u8>,
}

impl Correlation {
    /// `base` is the first of REF.
    pub fn add(&mut self, Frequencies { input, panel }: Frequencies, base: Option<u8>) {
        if input.called.min(panel.called) >= LEAST_CALLED {
            let shares = [input.share(), panel.share()];
            self.sites += 1.0;
            self.changes += f64::from(std::mem::replace(&mut self.base, base) != base);
            self.sums = [0, 1].map(|side| self.sums[side] + shares[side]);
            self.squares = [0, 1].map(|side| self.squares[side] + shares[side] * shares[side]);
            self.products += shares[0] * shares[1];
        }
    }

    /// Whether another build would have shown in the alleles. Some converters write the same two at every site.
    pub fn are_alleles_varied(&self) -> bool {
        self.changes > VARIED_SHARE * self.sites
    }

    /// Whether the two sets of frequencies are unrelated, by two standard errors.
    pub fn is_lacking(&self) -> bool {
        let means = self.sums.map(|sum| sum / self.sites);
        let spreads = [0, 1].map(|side| (self.squares[side] / self.sites - means[side] * means[side]).sqrt());
        let correlation = (self.products / self.sites - means[0] * means[1]) / (spreads[0] * spreads[1]);
        spreads.iter().all(|&spread| spread > LEAST_SPREAD) && correlation + 2.0 / self.sites.sqrt() < LEAST_CORRELATION
    }
}
