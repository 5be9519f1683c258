//! The model's tuned numbers, grouped by the part that uses them. Numbers that only fit the code to a cache, a register
//! or the range of a float stay beside that code.
//!
//! They are constants. A build with `--features tuning` reads other values from the environment, as in
//! `HAPLOI_PARAMETERS='{"refinement.jump_excess": 1.0}'`, which is how `scripts/ablate.py` and
//! `scripts/calibrate.py` try them.

/// Declares a type for each group, and the one value of that type.
macro_rules! parameters {
    ($($(#[$about:meta])* $name:ident: $group:ident { $($(#[$doc:meta])* $field:ident: $type:ty = $value:expr,)* })*) => {$(
        $(#[$about])*
        pub struct $group {
            $($(#[$doc])* pub $field: $type,)*
        }

        #[cfg(not(feature = "tuning"))]
        pub const $name: $group = $group { $($field: $value,)* };

        #[cfg(feature = "tuning")]
        pub static $name: std::sync::LazyLock<$group> = std::sync::LazyLock::new(|| $group {
            $($field: super::from_environment(stringify!($name), stringify!($field)).unwrap_or($value),)*
        });
    )*};
}

mod ancestry;
mod confidence;
mod faults;
mod genotypes;
mod pedigree;
mod phasing;

pub use ancestry::*;
pub use confidence::*;
pub use faults::*;
pub use genotypes::*;
pub use pedigree::*;
pub use phasing::*;

/// The rates of one pass over a sample. Each group says what they are relative to.
#[derive(Clone, Copy, serde::Deserialize)]
pub struct Pass {
    pub recombination: f32,
    pub mismatch: f32,
}

impl Pass {
    /// One of `count` whose rates step geometrically from the first to the last.
    pub fn between([first, last]: [Self; 2], number: usize, count: usize) -> Self {
        let step = |first: f32, last: f32| first * (last / first).powf(number as f32 / (count - 1).max(1) as f32);
        Self {
            recombination: step(first.recombination, last.recombination),
            mismatch: step(first.mismatch, last.mismatch),
        }
    }
}

/// How a rate of recombination follows the jumps that a sweep has seen.
#[derive(Clone, Copy, serde::Deserialize)]
pub struct Learning {
    /// The true jumps for each that is seen.
    pub excess: f64,
    /// The weight, in jumps, that shrinks a group's rate to the mean of all.
    pub group_prior: f64,
    /// Plain EM creeps, so its step is lengthened by this power.
    pub step_power: f64,
}

#[cfg(feature = "tuning")]
fn from_environment<T: serde::de::DeserializeOwned>(group: &str, field: &str) -> Option<T> {
    let mut given: serde_json::Map<_, _> =
        serde_json::from_str(&std::env::var("HAPLOI_PARAMETERS").ok()?).expect("HAPLOI_PARAMETERS is a JSON object");
    let name = format!("{}.{field}", group.to_lowercase());
    given.remove(&name).map(|value| serde_json::from_value(value).unwrap_or_else(|error| panic!("{name}: {error}")))
}
