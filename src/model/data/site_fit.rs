//! What the models say of one site.

use crate::model::parameters::FAULTS;

/// What is wrong with a site. Of two findings, the later kind says more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum SiteVerdict {
    #[default]
    Unjudged,
    Sound,
    /// Many calls have nothing to do with the haplotypes around it.
    Stray,
    /// It descends, but not with its neighbours.
    Misplaced,
    /// Many heterozygotes look homozygous.
    Dropout,
    /// The reads of heterozygotes favour one allele.
    Biased,
}

impl SiteVerdict {
    /// This kind of fault is named once it touches enough of a site's calls.
    pub fn given(self, share: f32) -> Self {
        if share >= FAULTS.named_share { self } else { Self::Sound }
    }

    pub fn is_faulty(self) -> bool {
        self > Self::Sound
    }

    pub fn name(self) -> &'static str {
        ["NA", "sound", "stray", "misplaced", "dropout", "biased"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct SiteFit {
    /// The calls that were predicted from their neighbours, and their squared correlation with the predicted dosages.
    pub calls: u32,
    pub r2: Option<f32>,
    /// The share of the calls that copying takes for stray.
    pub strays: f32,
    pub verdict: SiteVerdict,
}
