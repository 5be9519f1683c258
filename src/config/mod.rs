//! The options of the runs on files.
//!
//! Each field is the command's option of the same name, and has its default. The command line is parsed into these
//! types, so `haploi-vcf help` describes them too. `-` as a path is standard input or output.

mod ancestry;
mod checks;
mod chunks;
mod cis_trans;
mod evaluate;
mod haplotypes;
mod phasing;
mod shared;
mod values;

pub use ancestry::{Ancestry, AncestryTables};
pub(crate) use chunks::MAX_CHUNKS;
pub use chunks::{ChunkConfig, LigateConfig};
pub use cis_trans::CisTransConfig;
pub use evaluate::EvaluateConfig;
pub use haplotypes::{HaplotypesConfig, LocusModel};
pub use phasing::{FormatKey, ImputeConfig, Known, Model, PhaseConfig, PseudoHaploid};
pub use shared::{Output, Populations, Priors, Running, Selection};

pub use crate::io::output::IndexKind;
pub use crate::io::output::variants::{OutputFormat, OutputType};
