//! The `haploi-vcf` command as users run it.

mod accuracy;
mod arrays;
mod chunks;
mod families;
mod faults;
mod files;
mod filling;
mod imputation;
mod known_phase;
mod lists;
mod misfits;
mod ordered_fields;
mod overlaps;
mod panel_files;
mod panels;
mod pipes;
mod populations;
mod readme;
mod released;
mod seams;
mod short_loci;
mod side_files;
mod simulation;
mod specifications;
mod support;
