//! Local ancestry.

parameters! {
    ANCESTRY: Ancestry {
        /// The donors of one source at a time, and those that are taken on each side of a target in a sorted order.
        states: usize = 128,
        depth: usize = 2,
        /// Relative to the likeliest rates. A long match with one donor says less of the source than those would have it say.
        rates: super::Pass = super::Pass { recombination: 3.0, mismatch: 2.0 },
        /// Before they are learned: the changes of donor for each heterozygote, and the share of alleles unlike the donor's.
        first_rates: super::Pass = super::Pass { recombination: 0.1, mismatch: 0.004 },
        /// They are learned from so many samples, in so many rounds.
        rate_samples: usize = 6,
        rate_rounds: usize = 4,
        /// If the smallest source has no more donors than these, no other offers more. Beyond, the limit grows with the square.
        few_donors: usize = 8,
        /// A member with under this share of the usual heterozygotes is one donor.
        inbred: f32 = 0.2,
        /// Among more sources than these, a founder may lack so many columns of a chunk at no cost.
        few_sources: usize = 4,
        forgiven_gaps: usize = 10,
        /// In Morgans. Farther than this from any site that all sources have, nothing is painted.
        reach: f32 = 0.05,
        /// Samples that change their donor less often than this in a cM descend from the sources' very members.
        cross_rate: f32 = 0.3,
        /// If they do not, the power of a source with one member leaves a cM worth this many heterozygotes.
        single_heterozygotes: f32 = 0.3,
        /// In cM. The sites of a segment have one source.
        segment: f64 = 0.025,
        /// The samples from which a mixed population is learned, and those of a source. Their scores are held, up to this many.
        pilots: [usize; 2] = [32, 12],
        held_scores: usize = 1 << 25,
        /// The rounds of EM for a population, before the mosaics and again after them, and the power that lengthens their steps.
        population_rounds: usize = 3,
        step_power: f32 = 2.0,
        first_generations: f32 = 10.0,
        /// The weights of a population's proportions in draws of a source, and of its generations in changes of source.
        prior_draws: f32 = 16.0,
        prior_changes: f32 = 16.0,
        /// Of a source that a population seems to lack, so that it can show in one sample.
        least_share: f32 = 0.01,
        /// The power of the scores unless mosaics tell another, and how many of those are made.
        first_power: f32 = 0.5,
        mosaics: usize = 24,
        /// Added to the probability of the true source, since a source's member may itself be mixed.
        least_loss: f32 = 0.01,
        /// In tracts with the right source: the price of a change of source, and of a switch error that is surely added.
        change_cost: f32 = 0.03,
        flip_cost: f32 = 0.05,
        /// The weight of having each source on the right haplotype, beside that of having the right two.
        order_weight: f32 = 0.3,
        /// The phase is not flipped where a switch error is less likely than this.
        least_flip: f32 = 0.25,
        /// Two sources are not told apart if the mosaics of both give the other more than this share of what they give the two.
        confused: f64 = 0.35,
    }
}
