//! Phases genotypes from several populations, and says how far each call can be trusted.
//!
//! # Files
//!
//! Each command of `haploi-vcf` that reads files has a type in [`config`], with the command's options as its fields.
//! A run prints nothing and has threads of its own. It tells a [`Monitor`] of its progress, and that can cancel it.
//!
//! ```
//! use haploi_vcf::config::PhaseConfig;
//! use haploi_vcf::{Effort, Event, Monitor};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! let mut config = PhaseConfig::new("test-data/example.vcf.gz");
//! config.populations.pops = Some("test-data/example.pops.tsv".into());
//! config.output.path = folder.path().join("phased.bcf");
//! config.effort = Effort::Fast;
//! config.running.threads = Some(2);
//!
//! let monitor = Monitor::default().on_event(|event| {
//!     if let Event::Progress(share) = event {
//!         eprintln!("{:.0}%", 100.0 * share);
//!     }
//! });
//! let summary = config.run(&monitor)?;
//! assert!(summary.sites_phased > 0 && summary.warnings.is_empty());
//! # Ok::<(), haploi_vcf::Error>(())
//! ```
//!
//! # Matrices
//!
//! [`phase`] works on a matrix in memory, [`impute`] adds a panel's sites to one, and [`paint`] adds local ancestry:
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
mod cis_trans;
mod cli;
pub mod config;
mod error;
mod evaluate;
mod genotyping;
mod haplotypes;
mod io;
mod log;
mod model;
mod monitor;
mod pipeline;
mod pool;
mod qc;
mod report;
mod sites;
mod summary;
mod window;

pub use api::{ImputedCall, Options, PaintedCall, Panel, PhasedCall, impute, paint, phase};
#[doc(hidden)]
pub use cli::run_command_line;
pub use error::{Error, ErrorKind};
pub use log::Misfit;
pub use model::settings::Effort;
pub use monitor::{Event, Monitor};
pub use pipeline::PlannedChunk;
pub use summary::Summary;
