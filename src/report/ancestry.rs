//! The drawings of local ancestry.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt::Write;

use crate::model::data::Ancestry;
use crate::summary::Painted;

/// Where the haplotypes lie in their drawing.
const LEFT: usize = 120;
const WIDTH: usize = 780;
/// The characters of a sample's name that fit to the left of them.
const NAME: usize = 15;

/// Okabe and Ito's, which stay apart for the colour-blind, and then hues by the golden angle.
pub fn colour(source: impl Borrow<usize>) -> String {
    let source = *source.borrow();
    let first = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"].get(source);
    first.map_or_else(
        || format!("hsl({},60%,{}%)", source * 1375 / 10 % 360, [30, 50, 70][source % 3]),
        |&first| first.into(),
    )
}

pub fn names(painted: &Painted) -> Vec<&str> {
    painted.sources.iter().map(String::as_str).collect()
}

pub fn shortened(name: &str) -> String {
    if name.chars().count() > NAME { name.chars().take(NAME - 1).chain(['…']).collect() } else { name.into() }
}

pub fn described(painted: &Painted, shares: &[f64]) -> String {
    let seen = painted.sources.iter().zip(shares).filter(|(_, share)| **share >= 0.005);
    Vec::from_iter(seen.map(|(name, share)| format!("{name} {:.0}%", 100.0 * share))).join(", ")
}

/// Each share after the sum of those before it.
pub fn stacked(shares: &[f64]) -> Vec<(f64, f64)> {
    shares.iter().scan(0.0, |sum, &share| Some((std::mem::replace(sum, *sum + share), share))).collect()
}

/// Each contig's name, start and width.
pub fn contig_spans(painted: &Painted) -> Vec<(&str, f64, f64)> {
    let (contigs, scale) = (&painted.chromosomes.contigs, WIDTH as f64 / painted.chromosomes.length() as f64);
    let widths = Vec::from_iter(contigs.iter().map(|(_, [first, last])| scale * (last - first + 1) as f64));
    contigs
        .iter()
        .zip(stacked(&widths))
        .map(|((name, _), (start, width))| (&name[..], LEFT as f64 + start, width))
        .collect()
}

/// By source, a path over its tracts in a sample whose row is at `top`. Each pixel has the source at its middle.
pub fn strokes(painted: &Painted, changes: &[(u64, Ancestry)], top: usize) -> BTreeMap<usize, String> {
    let at = |pixel: usize| {
        let place = ((pixel as f64 + 0.5) * painted.chromosomes.length() as f64 / WIDTH as f64) as u64;
        changes[..changes.partition_point(|change| change.0 <= place)].last().map_or([None; 2], |change| change.1)
    };
    let (pixels, mut paths) = (Vec::from_iter((0..WIDTH).map(at)), BTreeMap::<usize, String>::new());
    for side in 0..2 {
        let mut left = LEFT;
        for run in pixels.chunk_by(|a, b| a[side] == b[side]) {
            if let Some(source) = run[0][side] {
                _ = write!(paths.entry(source.into()).or_default(), "M{left} {}.5h{}", top + 2 + 6 * side, run.len());
            }
            left += run.len();
        }
    }
    paths
}
