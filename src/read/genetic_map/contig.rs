//! The map of one contig.

/// In cM per base, where there is no map. Only the ratios of distances matter to the model.
const DEFAULT_RATE: f64 = 1e-6;
/// In cM per base. Conifers and yeasts lie within these; Morgans and bases, given as cM, mostly do not.
const PLAUSIBLE_RATES: std::ops::Range<f64> = 3e-8..5e-4;
/// A map of fewer bases may well be a cold or a hot spot.
const LEAST_JUDGED_LENGTH: u64 = 5_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Marker {
    pub position: u64,
    pub centimorgans: f64,
}

#[derive(Clone, Debug, Default)]
pub struct ContigMap {
    /// Ascending in both. Empty means no map.
    pub(super) markers: Vec<Marker>,
}

impl ContigMap {
    pub fn covers(&self, position: u64) -> bool {
        matches!(self.markers[..], [first, .., last] if (first.position..=last.position).contains(&position))
    }

    /// Keeps the shape of a map in another unit, but gives it the default rate. Returns whether it did.
    pub fn rescale_if_implausible(&mut self) -> bool {
        let [first, .., last] = self.markers[..] else { return false };
        let length = last.position - first.position;
        let rate = (last.centimorgans - first.centimorgans) / length as f64;
        let is_implausible = !PLAUSIBLE_RATES.contains(&rate) && length >= LEAST_JUDGED_LENGTH;
        if is_implausible {
            self.markers.iter_mut().for_each(|marker| marker.centimorgans *= DEFAULT_RATE / rate);
        }
        is_implausible
    }

    /// Interpolates; beyond the ends the map goes on at its mean rate.
    pub fn centimorgans(&self, position: u64) -> f64 {
        let markers = &self.markers[..];
        let [first, .., last] = *markers else { return position as f64 * DEFAULT_RATE };
        let next = markers.partition_point(|marker| marker.position <= position);
        let (from, to) =
            if (1..markers.len()).contains(&next) { (markers[next - 1], markers[next]) } else { (first, last) };
        let (offset, length) = (position as f64 - from.position as f64, (to.position - from.position) as f64);
        from.centimorgans + (to.centimorgans - from.centimorgans) * offset / length
    }
}
