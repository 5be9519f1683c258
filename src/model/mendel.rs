//! Mendel's rules: a child has one allele of each parent, and a single X or Z comes from the parent who has two.
//!
//! They are stated here for hard calls. `pedigree/peeling.rs` is their form for probabilities, and
//! `qc/parentage/bits.rs` counts breaches of them at 64 sites at once.

/// Where the likeliest genotype must yield to another, that one gets this share of the probability of the two.
pub const YIELDED_SHARE: f32 = 0.55;

/// Whose alleles a child has.
#[derive(Clone, Copy, PartialEq)]
pub enum Gametes {
    Both,
    /// It is haploid, and has those of the parent on this side.
    One(usize),
    /// It is haploid, and the parents' ploidies do not tell whose.
    Either,
}

impl Gametes {
    /// `is_diploid` is true of the parent on a side if that is known.
    #[inline(always)]
    pub fn of_child(is_haploid: bool, is_diploid: impl Fn(usize) -> bool) -> Self {
        match is_haploid.then(|| [is_diploid(0), is_diploid(1)]) {
            None => Self::Both,
            Some([father, mother]) if father != mother => Self::One(mother.into()),
            Some(_) => Self::Either,
        }
    }
}

/// What a child's and its parents' calls say together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Inheritance<A> {
    /// A Mendelian error.
    Impossible,
    /// The alleles from the father and the mother, where they can be told.
    Possible([Option<A>; 2]),
}

/// `can_give` takes a side and an allele. A parent without a call can give any.
pub fn inherit<A: Copy + Eq>(
    [first, second]: [A; 2],
    gametes: Gametes,
    can_give: impl Fn(usize, A) -> bool,
) -> Inheritance<A> {
    let fits = |paternal, maternal| can_give(0, paternal) && can_give(1, maternal);
    Inheritance::Possible(match gametes {
        Gametes::One(side) if can_give(side, first) => [0, 1].map(|parent| (parent == side).then_some(first)),
        Gametes::Either if can_give(0, first) || can_give(1, first) => [None; 2],
        Gametes::Both if fits(first, second) && fits(second, first) && first != second => [None; 2],
        Gametes::Both if fits(first, second) => [Some(first), Some(second)],
        Gametes::Both if fits(second, first) => [Some(second), Some(first)],
        _ => return Inheritance::Impossible,
    })
}
