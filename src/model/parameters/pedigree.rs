//! Pedigrees.

parameters! {
    DESCENT: Descent {
        /// A call is doubted if it is wrong with this probability. Of two calls in conflict, each is so with one half.
        doubted: f32 = 0.3,
        /// Sibs with an untyped parent follow each other, and swing to and fro unless they keep this share of the last message.
        damping: f32 = 0.5,
        /// Where one parent alone is typed, a site's odds between segregations count with this weight up to those of a conflict.
        agreement_weight: f32 = 0.1,
        conflict_odds: f32 = 8.0,
        /// The most by which the sibs' copied orders together change the odds of an order.
        most_sib_odds: f32 = 5.0,
        /// And the most that all relatives say of one order of a childless member without a typed parent.
        most_orphan_odds: f32 = 100.0,
        /// Less likely ones are not reported.
        least_crossover_probability: f32 = 0.5,
        /// A stretch counts as copied from one haplotype if somewhere it is this likely.
        least_sureness: f32 = 0.6,
        /// The factor for the odds of a switch in a parent's phase, where its own parents vouch for that phase.
        against_ancestors: f64 = 1e-4,
        /// An exchange is made if its odds are above these.
        least_exchange_odds: f64 = 1.5,
        /// A member with parents needs crossovers in both its own meioses to go with it.
        least_descendant_odds: f64 = 1e6,
        /// Sites whose odds stay above these are candidates for the same exchange.
        same_exchange_odds: f64 = 1.0,
        /// The weight of the segregations that a pin speaks against.
        pin: f32 = 1e-3,
        /// A founder's allele is taken to be no rarer than this, lest its call pass for an error. Its fills may be rarer.
        least_frequency: f32 = 0.05,
        least_filled_frequency: f32 = 1e-3,
        /// The probability that an anchored start is flipped all the same.
        anchor: f32 = 1e-3,
        /// Added to each genotype of a copied verdict that serves as a prior, and to those of two verdicts that are joined.
        prior_floor: f32 = 1e-4,
        /// Of the inherited verdict beside the copied one. From sibs alone it adds little that copying has not found.
        ancestors_weight: f32 = 0.5,
        sibs_weight: f32 = 0.1,
        /// The share of the inherited verdict's doubt that stays where both parents are called.
        kept_doubt: f32 = 0.85,
        /// The weight, in crossovers, of the given map's whole length.
        scale_prior: f64 = 5.0,
        /// An interval learns from the stretch on each side in which this many are expected, and as many speak for the map.
        local_crossovers: f64 = 3.0,
        /// The rate of wrong calls that is believed beforehand, and the weight of that belief in wrong calls.
        prior_error: f64 = 1e-3,
        prior_errors: f64 = 1.0,
        most_error: f64 = 0.05,
        /// The misplaced heterozygotes that the copied phase may have besides those that its qualities give.
        unseen_misplacements: f32 = 5e-4,
        /// How much rarer it is to take one homozygote for the other than for the heterozygote.
        opposite_errors: f32 = 0.1,
        /// The share of a child's copied order that is believed where it speaks of which haplotype the child inherited.
        order_weight: f32 = 0.25,
        /// The weight of what copying adds to a founder's reads. It has heard the children, whom peeling hears again.
        founder_weight: f32 = 0.7,
        /// Of the inherited verdict on a call from likelihoods: for a founder, a child of two typed parents, and any other.
        recall_weights: [f32; 3] = [0.5, 0.5, 0.2],
        /// If this share of a parent's calls is expected to be wrong, its children's reads say only half as much of descent.
        vague: f32 = 0.02,
        /// A call from likelihoods yields to its relatives' surer ones, unless it is this much likelier than what they allow.
        yielding_odds: f32 = 50.0,
        /// The weight, in children, of the belief that a selfed family is one generation from its parent.
        selfing_prior: f32 = 4.0,
        /// A family that is less heterozygous than this is taken for inbred lines.
        inbred_heterozygosity: f32 = 0.4,
        /// An interval can be this many times as long as the map says, and this many Morgans more. Further crossovers come of a
        /// wrong order of the sites.
        hottest: [f64; 2] = [8.0, 0.02],
        /// An order this likely is kept, even against a parent's call. Short of that, the parents' calls decide.
        sure_order: f32 = 0.99,
    }

    LINKS: Links {
        /// Dropping the link to an only child mends all conflicts of an untyped member, whichever link is false. So the links
        /// to its own parents are blamed first, by this factor.
        upward_blame: f32 = 2.0,
        /// In a family with this many children, a link is false too if it has this share of the evidence against the worst.
        large_family: usize = 6,
        near_worst: f32 = 0.3,
        /// One site lowers the likelihood by no more than this factor, since calls are wrong and markers misplaced.
        breach: f32 = 0.003,
        /// In natural log likelihood, the price of a stretch without a shared haplotype.
        stretch_cost: f32 = 9.0,
        /// Linked sites are taken one by one, so their log likelihoods count with this weight.
        tempering: f32 = 0.45,
        /// By such likelihoods, a link is false if no haplotype is shared over this much of its length.
        most_unshared: f32 = 0.25,
        /// From reads, a parent is false altogether if this share of it is a stranger's.
        most_stranger: f32 = 0.5,
        /// How often false links are sought, since one can hide another.
        checks: usize = 4,
    }
}
