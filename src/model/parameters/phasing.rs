//! Phasing: the mixture, the refinement, and how much work they do.

use std::ops::{Range, RangeInclusive};

use super::Learning;

parameters! {
    COPYING: Copying {
        /// No map is exact, so each interval gets this share of the mean length besides its own.
        map_blend: f64 = 0.09,
        /// The weight, in recombinations, that holds a rate to what it was.
        rate_prior: f64 = 5.0,
        /// A longer step of EM comes from the switches of a poor start, and is lengthened no more than this one.
        longest_raised_step: f64 = 4.0,
        /// This many carriers of a rare allele become donors.
        max_carriers: usize = 8,
    }

    COMPLETION: Completion {
        /// Of sorting and voting. The first sorts a panel's missing calls as major alleles.
        rounds: usize = 2,
        /// The neighbours on each side in a sorted order, and the chunks on each side over which they are compared.
        depth: usize = 4,
        reach: usize = 1,
        /// A neighbour's vote falls with this power of its mismatches.
        sharpness: i32 = 2,
    }

    WORK: Work {
        /// Where segments have more heterozygotes than these, gaps are short, and finer steps in them cost little.
        usual_segment_length: f64 = 16.0,
        gap_factors: RangeInclusive<f64> = 0.25..=1.5,
        /// A link is tied only below this share of the mean error, lest the doubts that tied links keep add up to much.
        tied_share: f32 = 0.3,
        /// But always below this error, which even the surest links of a biobank are hardly under.
        always_tied: f32 = 3e-5,
        /// With more chains than these, their mean outvotes a draw's errors.
        few_chains: usize = 2,
        /// While errors of the start are being mended, matches grow and the recombination rate falls. The chains count as
        /// settled once a sweep keeps this share of the rate. A lone chain must keep more, since no other outvotes it.
        settled: f64 = 0.88,
        settled_alone: f64 = 0.95,
        /// The sweeps that copy only some of a biobank's targets.
        thinned_sweeps: usize = 2,
        /// With fewer changes of donor than these for each haplotype, a biobank's rate falls on but no longer mends anything.
        scarce_jumps: f64 = 0.02,
        /// Runs of varied length have their ends at other links in each sweep, which are then judged anew.
        run_stretch: Range<f64> = 0.5..1.5,
        /// The most heterozygotes of a run, and the most columns. Donors change their states over longer ones.
        max_run: usize = 20,
        max_run_columns: u32 = 256,
        /// From this many samples on, matches are long: they need more donors and longer chains, and fewer chains.
        large_cohort: usize = 2500,
        /// And from this many on, still fewer chains.
        biobank: usize = 20_000,
        /// Of that many targets or more, the first sweeps copy these.
        early_donors: usize = 10_000,
        /// A block that starts the refinement has about this many of a sample's heterozygotes, but no fewer sites than these.
        block_heterozygotes: f32 = 2.5,
        shortest_block: usize = 8,
        /// Calling so many genotypes takes about a second. A smaller input spends the rest of it on more and longer chains.
        affordable_calls: f32 = 250_000.0,
        /// With this many times as many samples as targets, nearly all donors are the panel's.
        panel_dominance: usize = 10,
        /// Imputation takes a mean over the phase, and so gains less from more chains.
        imputing_dominance: usize = 6,
        /// An allele with at most one copy in this many haplotypes is cheaper as a list of carriers than as bits.
        rare_allele_haplotypes: usize = 1000,
        /// A locus gets iterations for each of its sites, within these bounds.
        locus_work_sites: RangeInclusive<usize> = 3..=10,
        /// In a sample's heterozygotes: from one sorted order to the next, and by effort how early a donor gets its state.
        /// Matches are seldom shorter.
        sort_spacing: f32 = 10.5,
        donor_leads: [f32; 3] = [12.0, 18.0, 18.0],
        /// States for each neighbour taken on one side of a sorted order, which leaves room for earlier donors to stay.
        states_per_neighbour: usize = 32,
        /// Below this share of missing calls, a donor's fills are so seldom wrong that they are not worth looking up.
        few_missing: f32 = 0.03,
        /// Above this one, as with sparse chips, most pairs of founders fit a sample. Long blocks are then slow and no better,
        /// and the time goes to a longer burn-in.
        many_missing: f32 = 0.15,
    }

    MIXTURE: Mixture {
        /// Of γ, and of τ while the urns are pooled.
        start_concentration: f64 = 10.0,
        pooled_iterations: usize = 4,
        /// The moves that can mutate an allele or doubt a call are made this many times as often as the priors expect either.
        full_moves_per_surprise: f64 = 500.0,
        /// The share of a homozygote's genotyping errors that give the other homozygote (the paper's μ₂).
        double_error: f64 = 0.1,
        /// Proposals to split or merge founders in each iteration; the number of founders needs more of them than phase does.
        /// They are for a locus in one block, and the least for one of many blocks.
        founder_splits: [usize; 2] = [12, 4],
        /// The same where a locus is only phased.
        locus_splits: usize = 3,
        /// The iterations of a chain that seeks founders, likewise.
        founder_iterations: [usize; 2] = [600, 75],
        /// How often they may be doubled for one block: where the phase is drawn too, and where it is known.
        founder_doublings: [u32; 2] = [5, 3],
        /// A long block has at most this many distinct haplotypes, times the root of their number.
        block_diversity: f64 = 1.5,
        /// Among more samples, founders are sought only for known haplotypes, whose equal copies share their work.
        few_samples: usize = 250,
        /// Chains run on above this R̂. It is stricter than the one that is warned of, since each further look is a chance to pass.
        agreement: f64 = 1.1,
        /// One iteration in this many is burn-in.
        burn_in: usize = 4,
        /// The widest window on each side, in blocks.
        max_width: usize = 32,
        /// Of the Gibbs sampler; the first seats the open individuals one by one.
        max_passes: usize = 2,
        /// A join is drawn from this power of the scores, so that it is near the mode.
        sharpness: i32 = 4,
        /// A pair of blocks whose haplotypes have more entropy than this, in bits, is phased again.
        max_entropy: f64 = 2.0,
        /// The weight, in haplotypes, with which a window of the ligation backs off to the narrower one.
        back_off: f64 = 0.07,
        /// A window of few sites is one block if they lie within this length.
        locus_centimorgans: f64 = 0.1,
        /// Where the blocks only start the chains or learn τ, a part of a large panel is enough.
        panel_samples_in_blocks: usize = 128,
        /// Rare alleles are drawn this often for each ligation, lest a few draws that agree by chance pass for knowledge.
        constraint_draws: usize = 8,
        /// Successive iterations on a locus are far from independent: this many count as one draw.
        iterations_per_draw: usize = 20,
        /// τ is learned on blocks with about this many individuals in all, and on no fewer or more blocks than these.
        pilot_individuals: usize = 20_000,
        pilot_blocks: RangeInclusive<usize> = 4..=48,
        /// τ settles sooner than phase does, so a locus gives it one iteration in this many.
        pilot_thinning: usize = 6,
    }

    REFINEMENT: Refinement {
        /// The heterozygotes on each side over which a look-alike has the sample's genotype: a number, and a share of those
        /// in a donor's segment.
        lookalike_radius: f32 = 5.0,
        lookalike_segment_share: f32 = 0.4,
        /// A segment is taken to have this many heterozygotes while no jump has been seen.
        prior_segment_length: f64 = 10.0,
        /// The relative recombination rates of the young and the old class.
        class_ages: [f64; 2] = [0.1, 1.0],
        /// By class, the factor for a mismatch at a homozygous site. It is lenient, because such mismatches come in runs, and
        /// because donors have switch errors.
        homozygous_mismatch: [f32; 2] = [0.026, 0.13],
        /// By class, the probability that an allele of frequency one half is not the donor's, at a heterozygous site.
        allele_change: [f32; 2] = [5.7e-4, 3.6e-3],
        /// By class, the factor for a mismatch at a tied heterozygote. It also stands for a recombination inside the step.
        rider_mismatch: [f32; 2] = [0.003, 0.01],
        /// Only the ratio matters: it sends a singleton to the haplotype with the older match.
        singleton_gain: [f32; 2] = [2.8e-4, 1.4e-3],
        /// A donor's allele of frequency f is lost this many times as often, over √(2f).
        loss_scale: f32 = 0.5,
        /// Keeps a carrier the better donor of the rarest allele.
        max_loss: f32 = 0.25,
        /// A heterozygous donor is out of phase with this probability, over the number of the other carriers.
        blur: f32 = 0.15,
        /// The likelihood of either allele under a look-alike, which all but rules it out.
        lookalike_emission: f32 = 0.06,
        /// The first sweep holds its donors for longer than they last, which mends more of the start's switches.
        first_rate: f64 = 0.5,
        /// The weight, in jumps, that shrinks a population's rate to the pooled one.
        learning: Learning = Learning { excess: 1.3, group_prior: 100.0, step_power: 1.8 },
        /// The weight, in jumps, that holds a stretch of the map to the given one.
        map_prior: f64 = 20.0,
        /// The weight that earlier sweeps keep in the learned map; their haplotypes had more errors.
        map_memory: f64 = 0.5,
        /// The stationary shares of the young and the old class.
        class_shares: [f32; 2] = [0.71, 0.29],
    }

    POPULATIONS: Populations {
        /// The weight of the level above, in segments.
        population_prior: f32 = 200.0,
        sample_prior: f32 = 570.0,
        /// The donors on offer are the sample's best matches, which already favours its own population. So the weights have this power.
        tempering: f32 = 0.6,
        /// A label is contradicted by a population copied this many times as much, by this many standard deviations.
        contradicting_ratio: f32 = 3.0,
        contradicting_deviations: f32 = 3.0,
    }

    CHIPS: Chips {
        /// A pattern lacks at least this share of the columns, and that of a single sample this share.
        least_missing: f32 = 0.05,
        least_missing_alone: f32 = 0.5,
        /// Two samples of a chip differ at no more than this share of the columns that either has, or that either lacks.
        tolerance: f32 = 0.3,
        /// Samples whose pattern is tried.
        trials: usize = 32,
        /// A chip with a pattern has a site if this share of its samples is typed there.
        least_typed: f32 = 0.25,
        /// A chip covers another if it has this share of its heterozygosity. Only one that has the second share is
        /// copied while the other is phased.
        covered_share: f32 = 0.8,
        whole_share: f32 = 0.999,
        /// The sites of a sparser chip get a run of their own if the log of the factor by which it multiplies the donors
        /// reaches this. Inbred lines need more, since they have less to phase.
        least_gain: f32 = 0.15,
        /// The weight of that run's log odds.
        shared_weight: f32 = 0.8,
        /// A donor cannot mismatch where its chip has no site. Lest that favour it, it pays this much in natural log likelihood
        /// for each heterozygote that it is expected to miss, but in one step no more than the second factor.
        penalty: f32 = 1.2,
        highest_penalty: f32 = 1e-4,
    }

    /// For chosen sites.
    TRACING: Tracing {
        /// A haplotype's age is read from its longest matches with so many mismatches on each side, as a geometric mean.
        mismatches: [usize; 3] = [1, 2, 4],
        /// In heterozygotes, what is added to each of those lengths.
        least_match: f32 = 0.5,
        /// The power with which the refinement's own odds of a singleton count beside them.
        copied_power: f32 = 0.3,
        /// Of the errors of two singletons, since one haplotype may be older than its matches show.
        singleton_correlation: f32 = 0.1,
        /// A junction says little of a switch if one of its ends is misplaced more often than this.
        doubtful: f32 = 0.2,
    }

    DECODING: Decoding {
        /// The weight of a link relative to that of the next shorter one.
        lag_decay: f32 = 0.42,
        /// Among gaps that are bridged equally well, the link between the neighbours decides.
        adjacent_weight: f32 = 0.01,
    }
}
