//! From the samplers' odds to probabilities that hold.

use std::ops::RangeInclusive;

parameters! {
    CALIBRATION: Calibration {
        /// The slope and the power of the curve, among 100 samples that are nearly all a panel's.
        called_slope: f32 = 0.94,
        called_power: f32 = 0.98,
        /// By the log of the samples: more donors take the chains longer to try.
        slope_by_samples: f32 = 0.085,
        /// Targets that copy each other keep errors of their own in each chain, which the other chains outvote.
        slope_by_feedback: f32 = 0.85,
        power_by_feedback: f32 = -0.28,
        /// They also agree on who lacks a rare allele, so up to this share of its GP goes by its frequency, and half as much at this frequency.
        unpredicted: f32 = 0.7,
        unpredicted_frequency: f32 = 0.0025,
        /// A window with so many heterozygotes for each sample has half of that effect.
        feedback_heterozygotes: f32 = 10.0,
        /// For each wrong call that is expected between two heterozygotes: the switches, and the misplaced heterozygotes.
        switches_per_wrong_call: f32 = 0.05,
        misplacements_per_wrong_call: f32 = 0.025,
        /// The errors that plain draws are taken to hide, in draws.
        unseen_errors: f32 = 0.03,
        /// Of the backbone's junctions and bridges, for one chain, for two and for more. Few see less of the doubt.
        junction_slopes: [f32; 3] = [1.38, 1.71, 1.95],
        junction_power: f32 = 0.78,
        bridge_slopes: [f32; 3] = [1.21, 1.21, 1.47],
        bridge_power: f32 = 0.875,
        singleton_slope: f32 = 1.6,
        /// A slope is divided by one plus this much for each bit of surprise.
        fading: f32 = 0.13,
        /// The errors that all chains share, relative to those they show.
        shared_errors: f32 = 0.013,
        /// A switch on each side also puts a heterozygote against its flanks.
        double_switches: f32 = 0.12,
        /// Of a filled call's likeliest genotype. A mean over passes and chains doubts too much.
        genotype_slope: f32 = 1.2,
        genotype_power: f32 = 0.91,
        /// An allele's doubt is in the tail below this. The donors that are too unlikely to be kept have this share together.
        tail_start: f32 = 0.1,
        uncopied: f32 = 2e-3,
        /// The weight of the tail that is believed beforehand, and the weight of that belief in calls.
        tail_share: f32 = 0.04,
        tail_calls: f32 = 5.0,
        /// A heterozygote is misplaced in all chains this often, relative to the errors they show, over the cube of its copies.
        rare_errors: f32 = 1.5,
        /// Relatives copy each other, so their copied phases count the same evidence several times. High odds are those of
        /// Mendel's rules, and hold.
        descent_slope: f32 = 0.5,
        descent_power: f32 = 1.3,
        descent_floor: f32 = 1e-5,
    }

    SELF_CALIBRATION: SelfCalibration {
        /// The standard deviation of the log of the factor, before any link is seen.
        prior_deviation: f64 = 0.14,
        /// Haplotypes that are paired anew have the first run's switches, which makes them harder to phase than true ones.
        surer_than_calibrated: f32 = 1.07,
        /// Of that which the allele frequencies give.
        least_heterozygosity: f32 = 0.3,
        /// Of known phase, for a correction.
        least_links: u64 = 100,
        /// The stretch is to have this many switches, but is a share of the window within these bounds.
        wanted_switches: f64 = 200.0,
        shares: RangeInclusive<f64> = 0.04..=0.1,
        /// Fewer would say too little to be worth the time.
        least_switches: f64 = 40.0,
        /// In bits. A more surprising heterozygote may be a wrong call, whose "known" phase is only the first run's guess.
        most_surprise: f32 = 4.0,
        /// With more constraints than these for each heterozygote, the phase is not the donors' alone.
        many_constraints: f32 = 0.1,
        /// With fewer for each target, most links lie near an end of their window, where the donors say less.
        few_heterozygotes: usize = 10,
    }
}
