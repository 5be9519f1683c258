//! Makes one estimate of the alleles of a haplotype that several relatives have.

use crate::model::pedigree::Transmission;

/// Where it is open which haplotype a child has, its own estimate decides by no more than these odds.
const LEAST_AGREEMENT: f32 = 0.05;

/// The targets' pedigree in one interval.
#[derive(Clone, Default)]
pub struct Relatives {
    /// Each comes after those of its parent.
    transmissions: Vec<Transmission>,
    /// For each of these, the parent's likelier haplotype, and the share of its estimate that the child's replaces.
    upward: Vec<(usize, f32)>,
    /// By target, whether it is a parent or a child. Empty without a pedigree.
    members: Vec<bool>,
}

impl Relatives {
    /// `weights` are those of the targets' own estimates.
    pub fn new(transmissions: Vec<Transmission>, weights: &[f32]) -> Self {
        if transmissions.is_empty() {
            return Self::default();
        }
        let mut members = vec![false; weights.len()];
        let mut weights = Vec::from_iter(weights.iter().flat_map(|&weight| [weight; 2]));
        let pass_up = |&Transmission { haplotype, parent, second }: &Transmission| {
            (members[haplotype as usize / 2], members[parent as usize]) = (true, true);
            let likelier = 2 * parent as usize + usize::from(second > 0.5);
            let weight = weights[haplotype as usize] * (2.0 * second - 1.0).powi(2);
            weights[likelier] += weight;
            (likelier, weight / weights[likelier])
        };
        let mut upward = Vec::from_iter(transmissions.iter().rev().map(pass_up));
        upward.reverse();
        Self { transmissions, upward, members }
    }

    pub fn has(&self, target: usize) -> bool {
        self.members.get(target) == Some(&true)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.transmissions[..]) + size_of_val(&self.upward[..]) + self.members.len()
    }

    /// A founder's haplotype gets the mean of its descendants' estimates and its own, and passes that on to them.
    /// `probabilities` are by allele and haplotype.
    pub fn pool(&self, probabilities: &mut [f32], autozygosity: &[f32]) {
        let haplotypes = 2 * autozygosity.len();
        for row in probabilities.chunks_mut(haplotypes).filter(|_| !self.members.is_empty()) {
            for (transmission, &(likelier, share)) in self.transmissions.iter().zip(&self.upward).rev() {
                row[likelier] += share * (row[transmission.haplotype as usize] - row[likelier]);
            }
            for (target, [first, second]) in row.as_chunks_mut().0.iter_mut().enumerate().filter(|at| self.has(at.0)) {
                let moved = autozygosity[target] * (*second - *first) / 2.0;
                (*first, *second) = (*first + moved, *second - moved);
            }
        }
        for &Transmission { haplotype, parent, second } in &self.transmissions {
            let (child, parent) = (haplotype as usize, 2 * parent as usize);
            let [left, right] = [parent, parent + 1].map(|other| {
                LEAST_AGREEMENT + probabilities.chunks(haplotypes).map(|row| row[child] * row[other]).sum::<f32>()
            });
            let second = second * right / (second * right + (1.0 - second) * left);
            for row in probabilities.chunks_mut(haplotypes) {
                row[child] = row[parent] + second * (row[parent + 1] - row[parent]);
            }
        }
    }
}
