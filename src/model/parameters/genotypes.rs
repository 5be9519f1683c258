//! Genotypes that the input lacks or doubts.

use std::ops::Range;

use super::{Learning, Pass};

parameters! {
    FILLING: Filling {
        /// Conditioning states, by effort, and the neighbours on each side in a sorted order.
        states: [usize; 3] = [64, 128, 128],
        depth: usize = 2,
        /// For scattered missing calls, and for the sites that a sample's chip lacks.
        passes: [usize; 2] = [2, 6],
        /// Of the first pass and of the last, relative to those that phasing has learned.
        rates: [Pass; 2] = [Pass { recombination: 0.1, mismatch: 3.0 }, Pass { recombination: 0.8, mismatch: 3.0 }],
        /// For the sites that a chip lacks, so many samples show how far those rates are off. Where they are right, these predict
        /// typed calls best.
        pilots: usize = 24,
        pilot: Pass = Pass { recombination: 0.2, mismatch: 3.0 },
        /// The tail is learned from one sample in so many at most. A mean over passes and chains has a lighter one than a single pass.
        tail_step: usize = 6,
        tail_factor: f32 = 0.5,
        /// Donors need this share of a sample's heterozygosity, unless no others have the site.
        least_shared: f32 = 0.4,
        /// The sampler has seen many phases of the donors, so its own fills have this weight for each chain, up to the most.
        chain_weight: f32 = 0.08,
        most_sampler_weight: f32 = 0.45,
        /// The most carriers that one missing call is expected to hide. A filter that removed the only one may have removed a false
        /// call, so the allele is doubted but not filled in.
        most_hidden: f32 = 0.6,
    }

    IMPUTATION: Imputation {
        /// By effort: the conditioning states, and the phases over which a mean is taken.
        states: [usize; 3] = [128, 256, 512],
        draws: [usize; 3] = [4, 8, 24],
        /// States for each neighbour on one side of a sorted order, and how many strides early a donor gets its own.
        states_per_neighbour: usize = 64,
        lead: usize = 6,
        /// The odds of an allele with n copies in the panel are scaled by n / (n + this): the rarer it is, the likelier it
        /// arose after the target's and the donor's lineages met.
        young_copies: f32 = 1.0,
        /// And by (this + p) / (this + 1 − p), since a mean over phases and rates is less decided than the truth bears out.
        sharpness: f32 = 2.4,
        /// However sure the donor, its allele is its own with a probability of this over n^1.5.
        private: f32 = 0.15,
        /// A panel that lists an allele without a carrier is taken to have missed this many copies of it.
        unseen_copies: f32 = 0.3,
        /// For a donor with a missing call, the weight of the allele frequency beside the probabilities of the other donors.
        unknown_prior: f32 = 0.003,
        /// A filled call is copied as if it were typed if it is wrong this seldom, as those that relatives give are.
        sure_fill: f32 = 0.01,
        /// Of EM, for the rate of recombination.
        pilot_rounds: usize = 5,
        /// Recombinations per cM, where fewer than two markers say nothing of them.
        blind_rate: f32 = 100.0,
        /// Donors that are less likely are dropped, unless all are.
        least_probability: f32 = 0.001,
        /// So an imputed site, which hears only the others, has a heavier tail than a hidden marker, which hears all.
        /// It is heavier by this factor in a panel of up to so many haplotypes, and the excess fades in larger ones.
        tail_factor: f32 = 4.0,
        small_panel: f32 = 200.0,
        /// This share of the typed alleles is taken to be stray, and so no failure of the donors.
        wrong_markers: f32 = 0.001,
        /// A flank is this many markers long, or this many recombinations if that is more.
        flank_markers: Range<usize> = 48..1024,
        flank_jumps: f32 = 4.0,
        /// The rates, with that of recombination relative to the likeliest one. Matches are of all ages, and those with wrong
        /// calls need lenient rates, so the drawn phases step from long and lenient matches to short and strict ones.
        decoded: Pass = Pass { recombination: 1.0, mismatch: 0.003 },
        drawn: [Pass; 2] = [Pass { recombination: 0.5, mismatch: 0.05 }, Pass { recombination: 10.0, mismatch: 0.0005 }],
    }

    CALLING: Calling {
        /// How early a donor gets its state: this many of a sample's heterozygotes, times the root of the samples, as matches grow.
        donor_lead: f32 = 2.1,
        /// The orders within a lead, or within this many heterozygotes, have so many states each. A donor that loses its state
        /// loses its message, so more orders do harm.
        least_span: f32 = 90.0,
        states_per_order: f32 = 11.0,
        /// The least power to which likelihoods are raised, and the share of its first fit below which the sweeps may not go.
        least_power: f32 = 0.2,
        least_share: f32 = 0.9,
        /// The weight of the prior of the powers, as a precision.
        prior_precision: f64 = 300.0,
        /// Wrong reads can pass for rare alleles, so they are doubted at least about as much as a lack of reads is.
        most_ratio: f32 = 1.1,
        /// Relative to another donor's.
        parent_weight: f32 = 5.0,
        /// For each rare allele that the reads suggest, so many of its carriers are wanted.
        carriers: usize = 3,
        /// A first guess: among `n` haplotypes, a donor lasts for `segment × n^segment_power` heterozygotes.
        segment: f32 = 0.4,
        segment_power: f32 = 0.9,
        /// The share of the changes of donor that are real. The others come of the choice of donors, and of their errors.
        learning: Learning = Learning { excess: 0.78, group_prior: 30.0, step_power: 1.0 },
        /// How many of all haplotypes have an allele that their donor lacks, if no other has it.
        new_carriers: f32 = 0.15,
        /// The probability that an allele with one other copy is not passed on. It falls with the copies.
        loss: f32 = 0.25,
        /// The prior of a site's frequency, in copies of each allele.
        prior_copies: f32 = 0.2,
        /// Donors are sought by the sites whose minor allele is this frequent.
        searched_frequency: f32 = 0.0075,
        /// The carriers of a rarer allele are offered as donors.
        rare_frequency: f32 = 0.005,
        /// More would crowd out the donors that match.
        relatives: usize = 8,
        /// Of a large panel, a part is enough.
        start_panel_samples: usize = 64,
        /// The targets in one mixture. Its founders grow with them, and the time for each target with the founders' square.
        start_targets: usize = 500,
        /// A sample has few reads in a block, so blocks are as long as a word allows.
        start_block_length: usize = 60,
        /// θ and τ, which a few iterations cannot learn.
        start_mutation: f32 = 0.01,
        start_concentration: f64 = 10.0,
        /// A site without reads takes the posterior of a step within this many expected recombinations.
        reach: f32 = 0.03,
        /// A window with fewer sites says little of the correction, or of inbreeding.
        short_window_sites: usize = 100,
        /// The second run is made if the panel lacks this share of the sites.
        lacking_share: f32 = 0.01,
    }

    /// Of aligned reads.
    READS: AlignedReads {
        /// Reads and bases with a lower quality are left out.
        least_mapping: u8 = 20,
        least_base: u8 = 7,
        /// For a read without qualities.
        unknown_base: u8 = 20,
        /// Added to the error of each base, for what its quality does not know.
        unknown_errors: f32 = 1e-3,
        /// A base this near to an indel of its read may be misaligned, with this probability.
        indel_reach: usize = 5,
        misaligned: f32 = 0.03,
        /// In bases. The reads of one barcode within this length are of one molecule.
        molecule: u64 = 200_000,
        /// The reads of a call that can link it, and the Phred value beyond which it is no heterozygote.
        most_linking: usize = 48,
        heterozygous_margin: f32 = 30.0,
        /// The share of reads that contradict their fragments beyond what their qualities say: its prior, and the weight of that in reads.
        unexplained: f32 = 2e-3,
        unexplained_reads: f32 = 500.0,
        /// Of mending the phase that the strongest links give.
        rounds: usize = 3,
        /// However many reads agree, a heterozygote is misplaced this often, and a link is wrong.
        least_error: f32 = 1e-4,
    }

    HOMOZYGOSITY: Homozygosity {
        /// Of EM, for the share of a sample that is in runs.
        iterations: usize = 3,
        /// Heterozygotes inside a run, relative to those outside.
        errors: f32 = 0.005,
        /// Linked sites are homozygous together, so the heterozygotes that a stretch lacks count with this weight.
        tempering: f32 = 0.2,
        /// Of a run, in expected heterozygotes. It is longer than true ones are, so that a stretch in which two common
        /// haplotypes merely agree is not taken for one.
        length: f32 = 2000.0,
        /// The share of a sample that is in runs: where the iterations start, and what one expected heterozygote's belief says.
        first_share: f32 = 0.3,
        prior_share: f32 = 0.1,
        /// Reads must still be able to show a heterozygote.
        highest: f32 = 0.99,
        /// All targets together are a prior for each, worth so many of its calls.
        prior_calls: f32 = 100.0,
        /// The reads of pure lines show under this share of the heterozygotes that two reads would show without inbreeding.
        pure_share: f32 = 0.6,
        /// The rest are of the test that tells pseudo-haploid samples from inbred lines. Each of its models takes the best of
        /// these: the probability of a new donor between two calls, and that of a wrong allele.
        mosaic_jumps: [f32; 4] = [0.003, 0.015, 0.06, 0.2],
        mosaic_errors: [f32; 2] = [0.005, 0.04],
        /// A haplotype of another population may lie between two of the panel's, and then looks drawn from them. But that is
        /// so only here and there, so the stretches of this many calls that speak against drawing may weigh this share of
        /// the others at most.
        stretch: usize = 256,
        most_dissent: f32 = 0.25,
        /// The log odds that decide it.
        decisive: f32 = 5.0,
    }
}
