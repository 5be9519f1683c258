//! The `haploi-vcf` command as users run it.

mod accuracy;
mod chunks;
mod faults;
mod files;
mod known_phase;
mod lists;
mod ordered_fields;
mod pipes;
mod populations;
mod readme;
mod side_files;
mod simulation;
mod specifications;
mod support;
