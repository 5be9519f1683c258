//! Peeling, the chains and the whole of descent, against enumeration.

use std::sync::Arc;

use rand::RngExt;

use super::calls::BlockCalls;
use super::kindred::Kindred;
use super::lanes::{Four, LANES, Lanes, lane, normalised};
use super::meiosis::Messages;
use super::orientation::Copied;
use super::peeling::{Block, Peeler};
use super::penetrance::{BlockNoise, Evidence, UNLINKED};
use super::{Descent, LATER_ROUNDS, meiosis, orientation};
use crate::model::data::{Call, Cohort, Heterozygote, Packed, Pedigree, PhasedSample, Quality, Site, State, Window};
use crate::model::random::{Random, Seed};

/// Large enough that the floors of the messages do not matter.
const ERROR: f32 = 0.1;

/// Parents are numbered from 1, and 0 is unknown.
fn pedigree(parents: &[[usize; 2]]) -> Pedigree {
    Pedigree { parents: parents.iter().map(|parents| parents.map(|parent| parent.checked_sub(1))).collect() }
}

/// Each way of giving `count` things one of four states.
fn assignments(count: usize) -> impl Iterator<Item = Vec<usize>> {
    (0..1 << (2 * count)).map(move |code: usize| (0..count).map(|at| code >> (2 * at) & 3).collect())
}

fn distance(found: [f32; 4], weights: [f64; 4]) -> f64 {
    let total: f64 = weights.iter().sum();
    (0..4).map(|at| (f64::from(found[at]) - weights[at] / total).abs()).fold(0.0, f64::max)
}

struct RandomBlock {
    calls: Vec<BlockCalls>,
    /// By member: for its genotype, and for its segregation.
    orders: Vec<[Lanes; 2]>,
    segregations: Vec<Four>,
    minor: Lanes,
    noise: BlockNoise,
}

impl RandomBlock {
    fn new(members: usize, random: &mut Random) -> Self {
        let calls = |_| {
            let [heterozygous, minor, missing] = random.random::<[u8; 3]>();
            let (heterozygous, minor) = (heterozygous & !missing, minor & !heterozygous & !missing);
            BlockCalls { heterozygous, minor, missing, is_haploid: false }
        };
        let calls: Vec<BlockCalls> = (0..members).map(calls).collect();
        let mut lanes = || Lanes([(); LANES].map(|()| random.random_range(0.1..0.9)));
        let order = |calls: &BlockCalls| [(); 2].map(|()| lanes().or_where(calls.missing, Lanes::splat(0.5)));
        let orders = calls.iter().map(order).collect();
        Self {
            calls,
            orders,
            segregations: (0..members).map(|_| normalised([(); 4].map(|()| lanes()), 0.0)).collect(),
            minor: lanes(),
            noise: BlockNoise {
                error: ERROR,
                fault: std::array::from_fn(|_| lanes() * Lanes::splat(0.25)),
                shares: [0.5, 0.3, 0.2].map(Lanes::splat),
            },
        }
    }

    fn likelihood(&self, member: usize, at: usize, genotype: usize, order: usize) -> f32 {
        let (calls, order) = (self.calls[member], self.orders[member][order].0[at]);
        let called = (calls.heterozygous >> at & 1) + 2 * (calls.minor >> at & 1);
        let [stray, dropped_major, dropped_minor, biased_major, biased_minor, _] =
            self.noise.fault.map(|degree| degree.0[at]);
        // Half of the calls of biased reads are homozygous.
        let [major, minor, biased] = [
            dropped_major + biased_major / 2.0,
            dropped_minor + biased_minor / 2.0,
            (biased_major + biased_minor) / 2.0,
        ]
        .map(|share| share * (1.0 - 2.0 * ERROR));
        // By the true copies, the probability of each call.
        let calls_by_copies = [
            [1.0 - 1.1 * ERROR, ERROR, ERROR / 10.0],
            [ERROR + major, 1.0 - 2.0 * ERROR - major - minor - biased, ERROR + minor],
            [ERROR / 10.0, ERROR, 1.0 - 1.1 * ERROR],
        ];
        let in_order = if called == 1 { [1.0, 2.0 * order, 2.0 * (1.0 - order), 1.0][genotype] } else { 1.0 };
        let descended = calls_by_copies[genotype.count_ones() as usize][usize::from(called)] * in_order
            + if called == 1 && genotype.count_ones() == 1 { biased } else { 0.0 };
        match calls.missing >> at & 1 {
            1 => 1.0,
            _ => (1.0 - stray) * descended + stray * self.noise.shares[usize::from(called)].0[at],
        }
    }

    /// The probability of a member's genotype, given its parents' and its segregation.
    fn inheritance(&self, kindred: &Kindred, member: usize, at: usize, genotypes: &[usize], state: usize) -> f32 {
        let of_side = |side: usize| {
            let allele = genotypes[member] >> side & 1;
            match kindred.members[member].parents[side] {
                Some(parent) => f32::from(genotypes[parent] >> (state >> side & 1) & 1 == allele),
                None => [1.0 - self.minor.0[at], self.minor.0[at]][allele],
            }
        };
        of_side(0) * of_side(1)
    }

    /// By member: the weights of its genotypes, and the likelihoods of its segregations.
    fn enumerate(&self, kindred: &Kindred, at: usize) -> Vec<[[f64; 4]; 2]> {
        let mut sums = vec![[[0.0; 4]; 2]; kindred.members.len()];
        for genotypes in assignments(sums.len()) {
            let by_state = |member: usize, state: usize, order: usize| {
                let (of_state, unlinked) = (
                    |state| self.inheritance(kindred, member, at, &genotypes, state),
                    self.noise.fault[UNLINKED].0[at],
                );
                let inherited = (1.0 - unlinked) * of_state(state) + unlinked * (0..4).map(of_state).sum::<f32>() / 4.0;
                f64::from(inherited * self.likelihood(member, at, genotypes[member], order))
            };
            let prior = |member: usize, state: usize| f64::from(self.segregations[member][state].0[at]);
            let of_member =
                |member: usize| (0..4).map(|state| prior(member, state) * by_state(member, state, 0)).sum::<f64>();
            let weight: f64 = (0..sums.len()).map(of_member).product();
            for (member, [by_genotype, by_segregation]) in sums.iter_mut().enumerate().filter(|_| weight > 0.0) {
                by_genotype[genotypes[member]] += weight;
                (0..4)
                    .for_each(|state| by_segregation[state] += weight / of_member(member) * by_state(member, state, 1));
            }
        }
        sums
    }
}

impl Block for RandomBlock {
    fn calls(&self, member: usize) -> BlockCalls {
        self.calls[member]
    }

    fn order(&self, member: usize) -> Lanes {
        self.orders[member][0]
    }

    fn evidence(&self, member: usize) -> Evidence {
        self.calls[member].evidence()
    }

    fn noise(&self, _: usize) -> BlockNoise {
        self.noise
    }

    fn order_for_segregation(&self, child: usize) -> Lanes {
        self.orders[child][1]
    }

    fn segregation(&self, child: usize) -> Four {
        self.segregations[child]
    }

    fn prior(&self, _: usize) -> Four {
        super::beliefs::independent(self.minor)
    }
}

#[test]
fn peeling_is_exact_in_pedigrees_without_loops() {
    let mut random = Seed(1).random();
    for (name, parents) in [
        ("full sibs", &[[0, 0], [0, 0], [1, 2], [1, 2], [1, 2]][..]),
        ("half sibs", &[[0, 0], [0, 0], [0, 0], [1, 2], [1, 3], [1, 3]]),
        ("three generations", &[[0, 0], [0, 0], [0, 0], [1, 2], [4, 3], [4, 3]]),
        ("unknown parents", &[[0, 0], [1, 0], [0, 2], [0, 2]]),
        ("selfing", &[[0, 0], [1, 1], [1, 1], [3, 3], [4, 4]]),
    ] {
        let kindred = Kindred::all(&pedigree(parents), &vec![true; parents.len()]).remove(0);
        for _ in 0..4 {
            let (block, mut peeler) = (RandomBlock::new(parents.len(), &mut random), Peeler::default());
            peeler.peel(&kindred, &block);
            for at in 0..LANES {
                for (member, [genotypes, segregations]) in block.enumerate(&kindred, at).into_iter().enumerate() {
                    let verdict = &peeler.verdicts[member];
                    let mut error = distance(lane(&verdict.genotypes(), at), genotypes);
                    if member >= kindred.founders {
                        error = error.max(distance(lane(&verdict.segregation, at), segregations));
                    }
                    assert!(error < 0.005, "{name}, member {member}: {error}");
                }
            }
        }
    }
}

/// The probability of a path of segregations, with these probabilities of a crossover before each site.
fn path_prior(path: &[usize], crossovers: &[f32]) -> f64 {
    let interval = |(pair, &crossover): (&[usize], &f32)| {
        let changes = (pair[0] ^ pair[1]).count_ones() as i32;
        f64::from(crossover.powi(changes) * (1.0 - crossover).powi(2 - changes))
    };
    path.windows(2).zip(&crossovers[1..]).map(interval).product()
}

#[test]
fn a_meiosis_gives_the_exact_haplotypes_and_crossovers() {
    let mut random = Seed(2).random();
    let crossovers = [(); 6].map(|()| random.random_range(0.01..0.4));
    let mut messages =
        [(); 6].map(|()| Messages { here: [(); 4].map(|()| random.random::<f32>().powi(3)), ..Messages::default() });
    meiosis::pass(&mut messages, &crossovers);
    let mass = |holds: &dyn Fn(&[usize]) -> bool| -> f64 {
        let likelihood =
            |path: &[usize]| messages.iter().zip(path).map(|(message, &state)| message.here[state]).product::<f32>();
        let paths = assignments(6).filter(|path| holds(path));
        paths.map(|path| path_prior(&path, &crossovers) * f64::from(likelihood(&path))).sum()
    };
    let all = mass(&|_| true);
    for (site, side) in (1..6).flat_map(|site| [(site, 0), (site, 1)]) {
        let second = mass(&|path| path[site] >> side & 1 == 1) / all;
        let crossed = mass(&|path| (path[site] ^ path[site - 1]) >> side & 1 == 1) / all;
        assert!((f64::from(messages[site].copies_second(side)) - second).abs() < 1e-4);
        assert!((f64::from(messages[site].crossover(side, crossovers[site])) - crossed).abs() < 1e-4);
    }
}

fn heterozygote(site: usize, minor_first: bool, bridge: Quality, placement: Quality) -> Heterozygote {
    Heterozygote { site: site as u32, minor_first, junction: bridge, placement, bridge }
}

#[test]
fn copied_phase_and_the_relatives_are_joined_exactly() {
    let mut random = Seed(3).random();
    let mut quality = || Quality::from_error(random.random_range(0.05..0.3));
    let calls: Vec<Heterozygote> = (0..5).map(|site| heterozygote(site, site % 3 == 0, quality(), quality())).collect();
    let mut copied: Vec<Copied> = calls.iter().map(|call| Copied::new(call.site as usize, call)).collect();
    copied.iter_mut().for_each(|call| call.heard = random.random());
    orientation::pass(&mut copied, false);
    // A state is whether the copied phase is flipped, and twice whether the minor allele is paternal.
    let weight = |path: &[usize]| -> f32 {
        let at = |site: usize| {
            let chance =
                |happens: bool, quality: Quality| if happens { quality.error() } else { 1.0 - quality.error() };
            let (is_flipped, is_paternal) = (path[site] & 1 == 1, path[site] >> 1 == 1);
            let switch =
                if site == 0 { 1.0 } else { chance((path[site] ^ path[site - 1]) & 1 == 1, calls[site].bridge) };
            let heard = if is_paternal { copied[site].heard } else { 1.0 - copied[site].heard };
            switch * chance(is_paternal != (calls[site].minor_first ^ is_flipped), calls[site].placement) * heard
        };
        (0..5).map(at).product()
    };
    let mass =
        |holds: &dyn Fn(&[usize]) -> bool| assignments(5).filter(|path| holds(path)).map(|path| weight(&path)).sum();
    let (all, links): (f32, _) = (mass(&|_| true), orientation::links(&copied, &[true; 5], &[0.0; 5]));
    for site in 2..5 {
        let together = |lag: usize| mass(&|path| path[site] >> 1 == path[site - lag] >> 1) / all;
        assert!((copied[site].final_order() - mass(&|path| path[site] >> 1 == 1) / all).abs() < 0.005);
        assert!((links[site].adjacent - together(1)).abs() < 0.005);
        assert!((links[site].backbone[1] - together(2)).abs() < 0.005);
    }
}

/// Parents whose phase is sure, and a child with missing calls: its gametes can be enumerated along the sites.
#[test]
fn a_childs_missing_calls_get_the_exact_posterior_over_its_crossovers() {
    const SITES: usize = 7;
    let mut random = Seed(4).random();
    for _ in 0..20 {
        let parents = [(); SITES].map(|()| [random.random_range(1..4), random.random_range(0..4)]);
        let inherited = |site: usize, state: usize| -> usize {
            (0..2).map(|side| (parents[site][side] >> (state >> side & 1) & 1) << side).sum()
        };
        let (start, crossover) = (random.random_range(0..4), random.random_range(0..SITES));
        let called = |site: usize| {
            (site % 3 != 1).then(|| inherited(site, start ^ usize::from(site > crossover)).count_ones() as usize)
        };
        let site = |site: usize| {
            let copies = [0, 1].map(|side| Some(usize::count_ones(parents[site][side]) as usize));
            let state =
                |copies: Option<usize>| copies.map_or(Some(State::Missing), |n| State::from_alleles([0, 1, 3][n]));
            let states = copies.into_iter().chain([called(site)]).map(state).enumerate();
            let calls = states.filter_map(|(sample, state)| Some(Call::new(sample, state?))).collect();
            Arc::new(Site { calls, centimorgans: 8.0 * site as f64, ..Site::default() })
        };
        let pedigree = Arc::new(pedigree(&[[0, 0], [0, 0], [1, 2]]));
        let window = Window { sites: (0..SITES).map(site).collect(), number: 0, pedigree: Arc::clone(&pedigree) };
        let cohort = Cohort { targets: 3, populations: vec![0; 3], labels: 1 };
        let packed = Packed::new(&window, &cohort, 1);
        let phased = |sample: usize| {
            let call = |&site: &u32| match parents[site as usize].get(sample) {
                Some(&genotype) => heterozygote(site as usize, genotype == 1, Quality::CERTAIN, Quality::CERTAIN),
                None => heterozygote(site as usize, true, Quality::COIN, Quality::COIN),
            };
            let heterozygotes = packed.open[sample].heterozygotes.iter().map(call).collect();
            PhasedSample { heterozygotes, ..PhasedSample::default() }
        };
        let samples = [0, 1, 2].map(phased);
        let mut descent = Descent::start(&packed, pedigree, &samples);
        // The enumeration knows neither wrong calls nor faults.
        descent.noise.error = 1e-5;
        descent.noise.faults.fill(Default::default());
        descent.kindreds[0].strangers.fill(Vec::new());
        descent.kindreds[0].stray_shares.fill(0.0);
        LATER_ROUNDS.into_iter().for_each(|(round, _)| descent.run_round((round, false), true, &samples));
        let (beliefs, mut peeler) = (&descent.kindreds[0], Peeler::default());
        peeler.peel(&beliefs.kindred, &beliefs.view(0, &descent.noise));

        let mut exact = [[0.0; 4]; SITES];
        let fits = |path: &Vec<usize>| {
            (0..SITES).all(|site| called(site).is_none_or(|n| n == inherited(site, path[site]).count_ones() as usize))
        };
        for path in assignments(SITES).filter(fits) {
            (0..SITES)
                .for_each(|site| exact[site][inherited(site, path[site])] += path_prior(&path, &beliefs.crossovers));
        }
        for site in [1, 4] {
            let error = distance(lane(&peeler.verdicts[2].genotypes(), site), exact[site]);
            assert!(error < 0.03, "{parents:?} at {site}: {error}");
        }
    }
}

/// As in an F2, all three are heterozygous everywhere, so only the child's copied phase can speak of crossovers.
#[test]
fn a_short_run_that_copying_has_flipped_is_no_double_crossover() {
    let site = |site: usize| {
        let calls = (0..3).map(|sample| Call::new(sample, State::First)).collect();
        Arc::new(Site { calls, centimorgans: 3.0 * site as f64, ..Site::default() })
    };
    let pedigree = Arc::new(pedigree(&[[0, 0], [0, 0], [1, 2]]));
    let window = Window { sites: (0..40).map(site).collect(), number: 0, pedigree };
    let cohort = Cohort { targets: 3, populations: vec![0; 3], labels: 1 };
    let phased = |sample: usize| {
        let call =
            |site| heterozygote(site, sample == 2 && (17..23).contains(&site), Quality::CERTAIN, Quality::CERTAIN);
        PhasedSample { heterozygotes: (0..40).map(call).collect(), ..PhasedSample::default() }
    };
    assert_eq!(Descent::infer(&Packed::new(&window, &cohort, 1), &[0, 1, 2].map(phased)).crossovers().0, []);
}
