//! Quality control of a window: its panel, scaffold, read phase, parents and sexes are checked against the genotypes.

mod checks;
mod concordance;
mod linkage;
mod parentage;
mod sex;

pub use checks::QualityControl;
pub use parentage::Refuted;
