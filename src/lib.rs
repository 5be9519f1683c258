//! Phases genotypes from several populations, and says how far each call can be trusted.
//!
//! The `haploi-vcf` command works on VCF and BCF files. The library phases a matrix in memory, and can [`impute`]
//! one from a panel:
//!
//! ```
//! use haploi_vcf::{Options, phase};
//!
//! // One row for each site, with each sample's copies of the alternate allele; `None` is a missing call.
//! let genotypes = [
//!     [Some(0), Some(0), Some(2), Some(2), Some(1)],
//!     [Some(2), Some(2), Some(0), Some(0), Some(1)],
//!     [Some(0), Some(0), Some(2), None, Some(1)],
//! ];
//! let centimorgans = [0.001, 0.002, 0.003];
//! let options = Options::default().populations([Some(0), Some(0), Some(1), Some(1), None]);
//! let phased = phase(&genotypes, &centimorgans, &options)?;
//!
//! // The last sample has one of each of the others' haplotypes.
//! let calls = [0, 1, 2].map(|site| phased[site][4]);
//! assert_ne!(calls[0].alleles, calls[1].alleles);
//! assert_eq!(calls[0].alleles, calls[2].alleles);
//! assert!(calls[1].switch_error.is_some_and(|error| error < 0.1));
//! // The missing call is filled.
//! assert_eq!(phased[2][3].alleles, [1, 1]);
//! # Ok::<(), haploi_vcf::Error>(())
//! ```

mod api;
mod calls;
mod cli;
mod error;
mod evaluate;
mod genotyping;
mod haplotypes;
mod io;
mod log;
mod model;
mod pipeline;
mod qc;
mod report;
mod sites;
mod summary;
mod window;

pub use api::{ImputedCall, Options, Panel, PhasedCall, impute, phase};
#[doc(hidden)]
pub use cli::run_command_line;
pub use error::Error;
pub use model::settings::Effort;
