//! Faulty sites and samples.

parameters! {
    FAULTS: Faults {
        /// The degrees that are tried: the shares of stray calls, and of heterozygotes that lose one given allele.
        strays: [f32; 3] = [0.04, 0.25, 0.97],
        dropouts: [f32; 2] = [0.15, 0.6],
        /// Of the heterozygotes at a site with bias, the share that shows it.
        bias: f32 = 0.9,
        /// And the share of a heterozygote's reads that biased reads give one allele. Likelihoods are taken to assume this
        /// share of wrong reads.
        biased_share: f32 = 0.12,
        wrong_reads: f32 = 0.005,
        /// The shares of the rarer allele that are tried where a call has reads of both. The first two are wrong reads.
        minor_shares: [f32; 5] = [0.01, 0.04, 0.1, 0.18, 0.3],
        /// Of such calls, the share that is not of the kind of its site or its stretch.
        odd_calls: f32 = 0.2,
        /// Of the calls in a stretch of biased reads, the share that looks sound.
        balanced_in_bias: f32 = 0.01,
        /// No bias is sought in a sample with this share of wrong reads, or with this share of skewed calls outside its stretches.
        noisy_reads: f32 = 0.012,
        foreign_calls: f32 = 0.15,
        /// Descent alone weighs the bias of a site in a family with so many children.
        telling_children: usize = 12,
        /// The probability that a stretch of a sample's biased reads starts or ends at such a call.
        bias_change: f32 = 1e-5,
        /// The share of a sound site's calls that copying fails to predict, however sure it is, and the copies of
        /// an allele at which that is so for half of them.
        sound_strays: f32 = 0.005,
        young_copies: f32 = 2.0,
        /// A verdict names a fault that is expected in this share of a site's calls.
        named_share: f32 = 0.15,
        /// Descent names it only at this score, which is more than one conflict gives.
        named_score: f32 = 10.0,
        /// Copying judges sites by this many targets, or by this share of them if that is more, with so many donors.
        judges: usize = 100,
        judges_share: f32 = 0.1,
        states: usize = 32,
        rates: super::Pass = super::Pass { recombination: 0.5, mismatch: 3.0 },
        /// A site with so many calls besides its commonest genotype is stray if it has under the last share of the r² of its neighbours on each side, and
        /// that is high enough to tell.
        least_others: f32 = 15.0,
        neighbours: usize = 5,
        telling_r2: f32 = 0.7,
        short_share: f32 = 0.4,
        /// Of all sites, until they are first judged.
        first_stray: f32 = 0.02,
        /// A site is weighed as a sound one unless some fault makes its calls this many times as likely.
        suspect_odds: f32 = 3.0,
        /// The share of faulty sites that is believed beforehand, and the weight of that belief in sites.
        prior_share: f32 = 0.01,
        prior_sites: f32 = 100.0,
        /// The share of a parent that is a stranger's beforehand, and the probability that such a stretch ends at a block.
        stranger_share: f32 = 1e-3,
        stranger_change: f32 = 0.02,
        /// The shares of stray calls that are tried for a poor sample, and the odds of none against each.
        poor_shares: [f32; 3] = [0.005, 0.02, 0.06],
        sound_odds: f32 = 100.0,
    }
}
