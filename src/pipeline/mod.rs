//! Joins the readers and writers to the models: records become sites, sites windows, and phased windows edits.

mod calls;
pub mod chunks;
pub mod family;
mod fill;
pub mod ligate;
pub mod phase;
mod seam;
pub mod sites;
mod spool;
pub mod stream;
mod tracker;
mod windows;
