//! The statistics: atomic blocks, ligation, refinement and decoding. Nothing here knows a file format.

pub mod blocks;
pub mod decode;
pub mod founders;
pub mod genotypes;
pub mod known_phase;
mod ligation;
mod locus;
pub mod packed;
pub mod random;
mod refine;
pub mod settings;
mod sharing;
mod stages;
mod tally;

pub use sharing::Sharing;
pub use stages::{PhasedWindow, phase_windows};

pub fn tune(name: &str, default: f64) -> f64 {
    static VALUES: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        std::env::var("TUNE")
            .unwrap_or_default()
            .split([',', ' '])
            .filter_map(|kv| kv.split_once('='))
            .map(|(k, v)| (k.to_string(), v.parse().unwrap()))
            .rev()
            .collect()
    });
    VALUES.iter().find(|(k, _)| k == name).map_or(default, |(_, v)| *v)
}
